import json
import math
from itertools import product

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import estim
from estim._commands.sweep import load_solution
from estim._sweep import store as sweep_store
from estim._workers.pool import InProcess

EVERYTHING = '["steady_state", "loglik", "irf", "moments", "solution", "simulation"]'


def statuses(tree):
    status = tree["sweep"].status
    names = dict(zip(status.flag_values, status.flag_meanings.split(), strict=True))
    return np.vectorize(names.get)(status.values)


def test_every_item_matches_its_closed_form(project):
    project.set_sweep(
        f"[sweep]\nsave = {EVERYTHING}\nhorizon = 6\nperiods = 50\n"
        "[sweep.grid]\nrho = [0.2, 1.3, 0.7]\nbeta = [0.5, 0.9, 1.2]"
    )
    tree = project.call("sweep")
    sweep = tree["sweep"]
    ok = (sweep.rho < 1) & (sweep.beta < 1)
    assert statuses(tree)[0].tolist() == ["ok", "ok", "indeterminate"]
    assert statuses(tree)[1, 0] == "explosive"
    np.testing.assert_array_equal(sweep.status == 0, ok)

    def check(stored, exact):
        exact = exact.where(ok).broadcast_like(stored).transpose(*stored.dims)
        np.testing.assert_allclose(stored, exact, rtol=1e-9)

    rho, slope = sweep.rho.where(sweep.rho < 1), 1 / (1 - sweep.beta * sweep.rho)
    check(sweep.loglik, xr.apply_ufunc(project.loglik, rho, 1.0))
    check(sweep["steady_state"].price, 1 / (1 - sweep.beta))
    check(
        sweep["irf"].price.sel(shock="news"), slope * rho ** xr.DataArray(range(7), dims="period")
    )
    moments = sweep["moments"].sel(variable="price")
    check(moments.standard_deviation, slope / np.sqrt(1 - rho**2))
    check(moments.autocorrelation.sel(lag=2), rho**2)
    check(moments.correlation.sel(other_variable="z"), 1 + 0 * rho)
    paths = sweep["simulation"]
    check(paths.price, 1 / (1 - sweep.beta) + slope * paths.z)
    # Every point gets the same innovations.
    news = (paths.z - rho * paths.z.shift(time=1)).isel(time=slice(1, None))
    np.testing.assert_allclose(news.sel(rho=0.2, beta=0.5), news.sel(rho=0.7, beta=0.9), atol=1e-12)

    (project.folder / "asset.py").unlink()
    solution = load_solution(project.out, rho=0.7, beta=0.5)
    responses = solution.impulse_responses(20)["news"]["price"]
    np.testing.assert_allclose(responses, 0.7 ** np.arange(21) / (1 - 0.35), rtol=1e-9)
    with pytest.raises(estim.NoSolutionError, match="explosive"):
        load_solution(project.out, rho=1.3, beta=0.5)
    with pytest.raises(estim.InputError, match=r"no rho = 0\.3; it has \[0\.2"):
        load_solution(project.out, rho=0.3, beta=0.5)
    with pytest.raises(estim.InputError, match="Say which beta"):
        load_solution(project.out, rho=0.2)


def test_the_command_counts_points_by_status(project, cli):
    result = cli("sweep", project.run, "--out", project.out, "--workers", 0, "--set", "sigma=2")
    assert result.code == 0
    assert result.out.split()[-4:] == ["ok", "49", "explosive", "14"]
    report = json.loads(cli("status", project.out, "--json").out)
    assert (report["state"], report["done"], report["points"]["ok"]) == ("finished", 63, 49)
    sweep = xr.open_zarr(project.out, group="sweep", consolidated=False)
    assert sweep.loglik.sel(rho=0.45, level=3).values == pytest.approx(project.loglik(0.45, 2))


FUNCTIONS = """
from solver import model, integrate

@model
def regions(m):
    p = m.parameters(rho=0.5, slope=1.0)
    place = m.axis("place", bounds=(0, 2), size=5)
    z = m.ar1("z", shock="news", persistence=p.rho, sd=1)
    rent = m.function("rent", place)
    m.equation("rent", rent, p.slope * place**2 * (1 + z) + 0.5 * rent.lead)
    m.outputs(total=integrate(rent))
"""


def test_size_and_basis_can_be_swept(project):
    (project.folder / "regions.py").write_text(FUNCTIONS)
    project.run.write_text(
        'model = "regions.py:regions"\n[sweep]\nsave = ["steady_state", "irf", "solution"]\n'
        '[sweep.grid]\nslope = [1, 3]\nplace.size = [4, 6]\n"place.basis" = ["histogram"]'
    )
    steady = project.call("sweep")["sweep/steady_state"]
    for size, slope in product((4, 6), (1, 3)):
        where = {"place.size": size, "place.basis": "histogram", "slope": slope}
        at, centres = steady.sel(where), (np.arange(size) + 0.5) * 2 / size
        padding = [np.nan] * (6 - size)
        np.testing.assert_allclose(at["place.points"], [*centres, *padding])
        np.testing.assert_allclose(at.rent, [*(2 * slope * centres**2), *padding])
        response = load_solution(project.out, where).impulse_responses(0)["news"]["rent"]
        np.testing.assert_allclose(response[0], slope * centres**2 / 0.75)


@pytest.mark.parametrize("design", ["sobol", "latin_hypercube", "prior"])
def test_designs_fill_their_ranges(project, design, monkeypatch):
    monkeypatch.setattr("estim._sweep.design.ROWS_AT_ONCE", 16)
    ranges = "" if design == "prior" else "[sweep.ranges]\nrho = [0, 1.2]\nsigma = [1, 3]\n"
    project.set_sweep(
        f'[sweep]\ndesign = "{design}"\npoints = 64\n{ranges}[sweep.grid]\nlevel = [1, 2]'
    )
    sweep = project.call("sweep")["sweep"]
    assert sweep.loglik.dims == ("point", "level") and {"rho", "sigma"} <= set(sweep.coords)
    rho, sigma = sweep.rho.values, sweep.sigma.values
    if design == "prior":
        assert stats.kstest(sigma, stats.gamma(4, scale=0.25).cdf).pvalue > 0.01
    else:
        for unit in (rho / 1.2, (sigma - 1) / 2):
            assert sorted((64 * unit).astype(int)) == list(range(64))
    assert abs(np.corrcoef(rho, sigma)[0, 1]) < 0.4
    exact = project.loglik(np.where(rho < 1, rho, np.nan), sigma)
    np.testing.assert_allclose(sweep.loglik.sel(level=2), exact, rtol=1e-9)


def test_a_table_of_points(project):
    table = project.folder / "points.csv"
    table.write_text("\ufeffrho, sigma\r\n0.1,2\r\n\r\n0.3,1\r\n0.1,2\r\n")
    project.set_sweep('[sweep]\ntable = "points.csv"')
    loglik = project.call("sweep")["sweep"].loglik
    np.testing.assert_allclose(loglik, project.loglik(np.array([0.1, 0.3, 0.1]), [2, 1, 2]))
    project.edit("0.3", "0.4", "points.csv")
    with pytest.raises(estim.InputError, match=r"sweep\.table\.rho changed"):
        project.call("sweep")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rho,sigma\n0.1,\n", "row 2, column 'sigma'"),
        ("rho;sigma\n0,1;2\n", "row 2: 2 cells under 1 names"),
        ("rho,rho\n0.1,0.2\n", "repeats the name 'rho'"),
        ("roh\n0.1\n", "Did you mean 'rho'"),
        ("rho\n", "a row per point"),
    ],
)
def test_a_bad_table_is_refused(project, text, message):
    (project.folder / "points.csv").write_text(text)
    project.set_sweep('[sweep]\ntable = "points.csv"')
    with pytest.raises(estim.InputError, match=message):
        project.call("sweep")


HUGE = "{ start = 0.1, stop = 0.9, points = 1_000_000_000_000 }"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "no points to sweep"),
        ("[sweep.grid]\nsigm = [1]", "Did you mean 'sigma'"),
        ("[sweep.grid]\nsigma = [-1, 1]", "must lie between 0 and inf"),
        ("[sweep.grid]\nrho = [0.5, 0.5]", "repeats a value"),
        ('[sweep.grid]\nrho = ["high"]', "expected numbers"),
        ("[sweep.grid]\ncash.size = [5]", "Unknown axis 'cash'"),
        ('[sweep]\ndesign = "sobol"\npoints = 4', "needs [sweep.ranges]"),
        (
            f"[sweep.grid]\nrho = {HUGE}",
            "10,000.0 GB of memory to look at. The limit is 20,000,000; max_points",
        ),
        ('[sweep]\nsave = ["irf"]\nhorizon = 1_000_000_000\ngrid.rho = [0.1]', "16.0 GB of memory"),
        ("[sweep]\nmax_store_gb = 1e-9\ngrid.rho = [0.1]", "max_store_gb in [sweep] raises it"),
    ],
)
def test_bad_input_leaves_nothing(project, cli, table, message):
    project.set_sweep(table)
    result = cli("sweep", project.run, "--out", project.out, "--workers", 0)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert not list(project.folder.glob("*out.zarr*"))


def test_a_sweep_whose_own_parameters_fail(project, cli):
    project.set_sweep('[sweep]\nsave = ["steady_state"]\ngrid.rho = [1.2, 1.3, 1.4, 0.5, 1.5]')
    tree = project.call("sweep", parameters={"rho": 1.1})
    np.testing.assert_allclose(tree["sweep/steady_state"].price, [np.nan] * 3 + [10, np.nan])

    project.edit("0.5, 1.5", "1.5")
    result = cli(
        "sweep", project.run, "--out", project.folder / "b", "--workers", 0, "--set", "rho=1.1"
    )
    assert result.code == 0 and "No point of the sweep has the status ok" in result.err


def test_a_point_that_raises_is_marked_alone_and_can_be_retried(project, unbroken, monkeypatch):
    evaluate = estim.Run.evaluate

    def failing(run, values=None, solution=None):
        if values == {"rho": 0.3, "level": 2}:
            raise MemoryError("no room")
        return evaluate(run, values, solution)

    with monkeypatch.context() as patch, pytest.warns(estim.EstimWarning) as caught:
        patch.setattr(estim.Run, "evaluate", failing)
        tree = estim.sweep(project.run, project.out, workers=0)
    assert any("MemoryError: no room" in str(warning.message) for warning in caught)
    assert np.argwhere(statuses(tree) == "crashed").tolist() == [[2, 1]]
    assert np.isnan(tree["sweep/steady_state"].price[2, 1])
    assert statuses(project.call("sweep"))[2, 1] == "crashed"
    project.call("sweep", retry_crashed=True)
    project.assert_equals(unbroken["sweep"])


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.integers(1, 100))
def test_blocks_tile_the_points_in_order(shape, room):
    tiling = sweep_store.Blocks.choose(shape, math.ceil(sweep_store.MOST_BYTES / room))
    flat = np.arange(math.prod(shape)).reshape(shape)
    parts = [flat[tiling.region(block)].ravel() for block in range(len(tiling))]
    np.testing.assert_array_equal(np.concatenate(parts), flat.ravel())
    assert [part[0] for part in parts] == [tiling.first(block) for block in range(len(tiling))]
    assert max(map(len, parts)) <= room


@pytest.mark.parametrize("points", [4, 15])
def test_results_may_arrive_in_any_order_when_sizes_do_not_divide(
    project, unbroken, monkeypatch, points
):
    stream = InProcess.stream
    monkeypatch.setattr(sweep_store, "MOST_POINTS", points)
    monkeypatch.setattr(InProcess, "stream", lambda *a: (r for r in list(stream(*a))[::-1]))
    project.call("sweep")
    project.assert_equals(unbroken["sweep"])
