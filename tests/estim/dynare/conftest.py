import warnings
from types import SimpleNamespace

import pytest

import estim

#: `{}` stands on line 4.
SMALL = """var y;
varexo e;
parameters a b; a = 0.5; b = 2;
{}
model; y = a*y(-1) + b*e; end;
shocks; var e; stderr 0.1; end;
stoch_simul(order=1);
"""


@pytest.fixture
def convert(tmp_path):
    """Convert a text, or SMALL with a `line` in it. Nothing is solved, so this is quick."""
    outs = (tmp_path / f"out{number}" for number in range(10_000))

    def run(text=SMALL, line="", defines=(), name="a.mod"):
        text = text.replace("{}", line, 1) if isinstance(text, str) else text
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        out = next(outs)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)  # Of other tests, when collected.
            try:
                paths = estim.convert(tmp_path / name, out, defines)
            except estim.InputError:
                assert not out.exists()
                raise
        notes = " ".join(str(each.message) for each in caught)
        code = paths[0].read_text(encoding="utf-8")
        return SimpleNamespace(paths=paths, code=code, notes=notes, run=estim.load(paths[-1]))

    run.small = SMALL
    return run
