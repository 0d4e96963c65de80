import warnings

import pytest

from estim import EstimWarning
from estim._data.observations import read_observations
from estim._settings.observable import spelled_out
from estim._settings.parsing import validate


@pytest.fixture
def read(tmp_path):
    """read(content, **keys of the observable x) gives the table; `read.said` has its messages."""

    def run(content, frequency="quarterly", data=None, others=None, **observable):
        file = content
        if isinstance(content, str | bytes):
            file = tmp_path / "data.csv"
            file.write_bytes(content.encode() if isinstance(content, str) else content)
        if "own_frequency" in observable:
            observable["frequency"] = observable.pop("own_frequency")
        tables = {
            "model": "any",
            "data": {"file": file, "frequency": frequency, **(data or {})},
            "observables": {"x": observable, **(others or {})},
        }
        settings = validate(tables, "run.toml")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)  # Of other tests, when collected.
            run.data = read_observations(settings.data, spelled_out(settings.observables), tmp_path)
        assert [w for w in caught if w.category is not EstimWarning] == []
        run.said = "\n".join(str(w.message) for w in caught)
        return run.data.table.set_axis(run.data.dates)

    return run
