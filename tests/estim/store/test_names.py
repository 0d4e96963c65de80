"""Names stay as they are, on disks that ignore case and on Windows, which forbids some."""

import json
import os
import shutil
import tomllib
import unicodedata
import zipfile
from pathlib import Path, PureWindowsPath

import arviz
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import estim
from estim._store import whole
from estim._store.engine import EstimEngine

ROOT = Path(__file__).parents[3]
ODD = 'C\\Y: "réel"?'
pytestmark = pytest.mark.filterwarnings("ignore::estim.EstimWarning")  # Of the chain's length.


def as_a_disk_sees(name):
    return unicodedata.normalize("NFD", name).upper().lower().rstrip(". ")


def assert_portable(store):
    paths = [path.relative_to(store) for path in store.rglob("*")]
    assert len({as_a_disk_sees(str(path)) for path in paths}) == len(paths)
    for name in {path.name for path in paths}:
        assert not any(c in '<>:"/\\|?*' or c < " " for c in name) and name[-1] not in ". "
        assert len(name.encode()) < 64 and name == unicodedata.normalize("NFD", name)
        is_reserved = getattr(os.path, "isreserved", None) or (
            lambda name: PureWindowsPath(name).is_reserved()
        )
        assert not is_reserved(name)


@pytest.fixture
def folding_disk(monkeypatch, tmp_path):
    """As on a Mac, a path leads to the entry that is there, in whatever case it was made."""
    join = Path.__truediv__

    def folding(path, other):
        if not path.absolute().is_relative_to(tmp_path) or Path(other).is_absolute():
            return join(path, other)
        for part in Path(other).parts:
            entries = os.listdir(path) if path.is_dir() else ()
            same = (entry for entry in entries if as_a_disk_sees(entry) == as_a_disk_sees(part))
            path = join(path, next(same, part))
        return path

    monkeypatch.setattr(Path, "__truediv__", folding)
    monkeypatch.chdir(tmp_path)
    group = zarr.create_group("probe.zarr")
    group.create_group("C")
    with pytest.raises(zarr.errors.ContainsGroupError):
        group.create_group("c")


@pytest.fixture
def installed(monkeypatch, tmp_path_factory):
    """The entry points of pyproject.toml, even if this checkout is merely on the path."""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]
    info = tmp_path_factory.mktemp("site") / "estim-0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: estim\nVersion: 0\n")
    lines = (f"{name} = {value}\n" for name, value in declared["xarray.backends"].items())
    (info / "entry_points.txt").write_text("".join(["[xarray.backends]\n", *lines]))
    monkeypatch.syspath_prepend(info.parent)
    xr.backends.refresh_engines()
    yield
    xr.backends.refresh_engines()


@pytest.fixture
def twins(tmp_path, folding_disk, installed):
    """C = 2 Status + Y / (1 - rho / 2), c = a (1 + y), and A, v, V and aux are multiples."""
    shutil.copytree(ROOT / "tests/promises/format_2", tmp_path, dirs_exist_ok=True)


def plain(store):
    assert_portable(Path(store))
    tree = xr.open_datatree(store)
    xr.testing.assert_identical(tree, estim.open_store(store))
    return tree


def assert_close(found, exact):
    assert set(found.dims) >= set(exact.dims)
    np.testing.assert_allclose(found, exact.broadcast_like(found), rtol=1e-8, atol=1e-12)


def test_a_sweep(twins):
    estim.sweep("sweep.toml", "s.zarr", workers=0, progress=False)
    sweep = plain("s.zarr")["sweep"]
    assert set(sweep.coords) == {"rho", "Rho", "Status"} and (sweep["status"] == 0).all()
    irf = xr.open_dataset("s.zarr", group="sweep/irf")
    assert irf["c"].dims == (*irf["C"].dims, "a") and "estim_names" not in irf.attrs
    rho, Rho, t = sweep["rho"], sweep["Rho"], irf["period"]
    assert_close(sweep["irf/C"].sel(shock="e"), rho**t / (1 - rho / 2))
    for name, times in {"c": 1, "v": 3, "V": 7, "aux": 11}.items():
        assert_close(sweep["irf"][name].sel(shock="E"), times * Rho**t * irf["a"])
    assert_close(sweep["steady_state/A"], 10 * sweep["Status"])
    solution = estim.load_solution("s.zarr", point=1, rho=0.3, Rho=0.7)
    assert (solution.parameters["rho"], solution.parameters["Rho"]) == (0.3, 0.7)
    np.testing.assert_allclose(solution.impulse_responses(1)["E"]["c"][1], 0.7 * irf["a"])
    assert "c" not in xr.open_dataset("s.zarr", group="sweep/irf", drop_variables="c")
    xr.testing.assert_equal(xr.open_dataset("s.zarr/sweep/irf", chunks={}), irf)

    # Zarr's own engine has the folders' names, and the way back.
    bare = xr.open_zarr("s.zarr", group="sweep/irf", consolidated=False)
    assert "c" not in bare
    xr.testing.assert_equal(bare.rename(bare.attrs["estim_names"]), irf)


def test_a_fit(twins):
    returned = estim.fit("fit.toml", "f.zarr", workers=0, progress=False)
    tree = plain("f.zarr")
    data = np.loadtxt("data.csv", delimiter=",", skiprows=1)
    for column, name in enumerate(["Y", "y", ODD], 1):
        np.testing.assert_array_equal(tree["observed_data"][name], data[:, column])
    # Both have beta priors, so the sampler's coordinates are logits.
    position = tree["sampler/position"].isel(step=slice(10, None))
    table = arviz.summary(tree["posterior"].to_dataset(), kind="stats", round_to="none")
    for name in "rho", "Rho":
        draws = 1 / (1 + np.exp(-position.sel(parameter=name).values.T))
        np.testing.assert_allclose(tree["posterior"][name], draws)
        assert table["mean"][name] == pytest.approx(draws.mean())
    functions = returned["results/functions"]
    for name, times in {"c": 1, "v": 3, "V": 7, "aux": 11}.items():
        alone = xr.open_dataset("f.zarr", group=f"results/functions/{name}")
        for group in (alone, functions[name]):
            assert_close(group["steady_state"].sel(statistic="mean"), times * group["a"])
    below = xr.open_datatree("f.zarr", engine="estim", group="results")
    assert set(below["functions"].children) == {"c", "v", "V", "aux"}


def test_saved_results(twins, cli):
    solved = estim.solve("twins.py:twins", horizon=2, out="solve.zarr")
    path = estim.transition("twins.py:twins", shocks={"E": 1}, periods=30, out="path.zarr")
    drawn = estim.simulate("fit.toml", 5, out="drawn.zarr")
    assert set(drawn) == {"Y", "y", ODD}
    for store, result in {"solve": solved, "path": path, "drawn": xr.DataTree(drawn)}.items():
        xr.testing.assert_equal(plain(f"{store}.zarr"), result)
    assert_close(plain("solve.zarr")["steady_state/V"], 7 * solved["a"])
    done = cli("transition", "twins.py:twins", "--shock", "e=1", "--out", "path.zarr")
    assert done.code == 0 and plain("path.zarr")["levels/C"][0] == pytest.approx(2 + 1 / 0.75)
    assert cli("transition", "twins.py:twins", "--shock", "e=1", "--out", "solve.zarr").code == 2


HARD = [
    *("con", "CON", "Nul.txt", "com1", "LPT9.a.b", "aux ", "CONIN$", "a.", "a ", "a", " a", "A"),
    *("a@1", "A@1", 'q<>:"\\|?*', "tab\t", "\0", ".", "..", "zarr.json", "Zarr.JSON", "x.partial"),
    *("\u00e9", "e\u0301", "\u00df", "ss", "\u0131", "i", "\u03c3", "\u03c2", "\u03a3", "__x"),
    *("long" * 80, "long" * 80 + "er", "consumption", "CONSUM~1"),
]
LETTERS = st.sampled_from("aAcCoOnN.@1 _\\:\u00e9\u0301e")


@settings(derandomize=True, deadline=None, max_examples=15)
@example(HARD)
@given(st.lists(st.text(LETTERS, min_size=1, max_size=3), min_size=1, max_size=8, unique=True))
def test_any_names_come_back_with_their_own_dimensions(tmp_path_factory, names):
    out = tmp_path_factory.mktemp("names") / "x.zarr"
    variables = {name: (f"along {i}", np.arange(i + 1.0)) for i, name in enumerate(names)}
    saved = xr.Dataset(variables, attrs={"source": "estim test"})
    whole.write(saved, out)
    assert_portable(out)
    for consolidated in True, False:
        opened = xr.open_dataset(out, engine=EstimEngine, consolidated=consolidated)
        xr.testing.assert_equal(opened, saved)


def test_other_stores_are_left_to_other_engines(tmp_path):
    xr.Dataset({"x": 1.0}, attrs={"source": "estimates"}).to_zarr(
        tmp_path / "x.zarr", consolidated=False
    )
    for other in tmp_path / "x.zarr", tmp_path / "absent.nc", "", "\0", b"CDF", {}:
        assert not EstimEngine().guess_can_open(other)
    with pytest.raises(estim.InputError, match="not an estim store"):
        estim.open_store(tmp_path / "x.zarr")


def test_a_store_of_format_1_whose_folders_were_merged_is_refused(folding_disk):
    with zipfile.ZipFile(ROOT / "tests/promises/format_1/sweep.zarr.zip") as archive:
        archive.extractall("x.zarr")
    notes = json.loads(Path("x.zarr/sweep/zarr.json").read_text())
    notes["attributes"]["arrays"].append("irf/MU")  # As if its folder had gone into irf/mu.
    Path("x.zarr/sweep/zarr.json").write_text(json.dumps(notes))
    for opener in estim.status, estim.open_store:
        with pytest.raises(estim.InputError, match=r"irf/mu' and 'sweep/irf/MU' for one folder"):
            opener("x.zarr")
