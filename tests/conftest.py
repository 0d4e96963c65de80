import gc
import os
import re
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
os.environ["XDG_CACHE_HOME"] = str(ROOT / ".jax_cache")
# Compiling is most of the tests' time, and these cut it to a third. With XLA_FLAGS set, even to
# nothing, the tests run the optimised code that users get.
QUICK = "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=0"
if version("jaxlib").startswith("0.10."):  # An XLA that does not know the flag ends the process.
    os.environ.setdefault("XLA_FLAGS", QUICK)
# Source lines in compiled code serve only profilers, and take a tenth of the time to trace.
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
os.environ.setdefault("JAX_INCLUDE_FULL_TRACEBACKS_IN_LOCATIONS", "0")
gc.set_threshold(50_000)  # Tracing makes many small objects, and few of them are garbage.

from estim._environment import prepare_process  # noqa: E402

prepare_process()

#: These files start first, longest first, so that both cores end together on short ones.
LONGEST = """
    manual/test_examples workers/test_cluster steady/test_households manual/test_recipes
    estimation/test_fit estimation/test_sampler models/test_krusell_smith
    likelihood/test_distributions likelihood/test_trends nonlinear/test_foresight
    nonlinear/test_rules models/test_interpolated linear/test_reduced analysis/test_counterfactual
    store/test_resuming language/test_timing promises/test_stores models/test_papers
    store/test_faults commands/test_solve linear/test_unit_roots report/test_report test_properties
""".split()  # noqa: SIM905


@pytest.hookimpl(trylast=True)  # After pytest's own ordering.
def pytest_collection_modifyitems(items):
    def place(item):
        matches = (item.path.match(f"{name}.py") for name in LONGEST)
        return [*matches, True].index(True)

    items.sort(key=place)


@pytest.fixture
def cli(capsys):
    """Run a command in this process: cli("solve", "rbc") has .code, .out and .err."""
    from estim._cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture
def examples():
    """A page's fenced blocks, as (language, file that it is saved as, whether appended, text)."""
    block = re.compile(r'^```(\w+)(?: title="(.+?)")?( append)?\n(.*?)^```', re.M | re.S)

    def find(page):
        text = (ROOT / page).read_text(encoding="utf-8")
        assert 2 * len(block.findall(text)) == text.count("```")
        return block.findall(text)

    return find


@pytest.fixture
def downloads():
    """A folder of public data files as people download them, kept outside the project."""
    folder = Path(os.environ.get("ESTIM_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no downloaded data; set ESTIM_TEST_DATA to its folder")
    return folder
