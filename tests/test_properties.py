"""What holds for any input: of the date and number readers, the bases, and a sweep's arrays."""

import calendar
import datetime
import warnings
from unittest.mock import patch

import numpy as np
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import estim
from estim import EstimWarning, InputError
from estim._data.dates import read_dates
from estim._data.observations import read_observations
from estim._data.spreadsheet import to_csv
from estim._settings.observable import spelled_out
from estim._settings.parsing import validate
from estim._sweep import store as sweep_store
from solver._bases import Resolution

seeded = settings(derandomize=True, deadline=None, database=None)
QUARTERS = ["{y}Q{q}", "Q{q} {y}", "{y}:Q{q}", "{y}.{q}", "{decimal}", "{y}-{m:02}-01"]
DAYS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%Y%m%d"]


def dates_of(cells):
    return read_dates(cells, "row {}".format, None)


@seeded
@given(st.integers(4 * 1800, 4 * 2100), st.integers(5, 60), st.sampled_from(QUARTERS))
def test_any_run_of_quarters_is_read(first, count, form):
    quarters = [divmod(n, 4) for n in range(first, first + count)]
    cells = [form.format(y=y, q=q + 1, m=3 * q + 1, decimal=y + q / 4) for y, q in quarters]
    assert dates_of(cells).months.tolist() == [12 * y + 3 * q for y, q in quarters]


@seeded
@given(st.integers(12 * 1900, 12 * 2100), st.integers(13, 40), st.integers(1, 31), st.data())
def test_monthly_dates_are_read_rightly_or_refused(first, count, day, data):
    months = [(n // 12, n % 12 + 1) for n in range(first, first + count)]
    days = [datetime.date(y, m, min(day, calendar.monthrange(y, m)[1])) for y, m in months]
    form = data.draw(st.sampled_from(DAYS))
    try:
        found = dates_of([date.strftime(form) for date in days])
    except InputError:
        assert "/" in form and day <= 12
    else:
        assert found.months.tolist() == list(range(first, first + count))
        assert found.days.tolist() == [date.day for date in days]


@seeded
@given(st.lists(st.text("0123456789/-.:Q Me", max_size=11), min_size=1, max_size=4))
def test_no_text_gives_another_error_than_ours(cells):
    with warnings.catch_warnings(action="ignore", category=EstimWarning):
        try:
            assert len(dates_of(cells).months) == len(cells)
        except InputError as error:
            assert str(error).startswith("row ")


def read_column(folder, text):
    (folder / "x.csv").write_text(text, encoding="utf-8")
    tables = {"data": {"file": "x.csv", "frequency": "annual"}, "observables": {"x": {}}}
    run = validate({"model": "any", **tables}, "run.toml")
    with warnings.catch_warnings(action="ignore", category=EstimWarning):
        return read_observations(run.data, spelled_out(run.observables), folder).values[:, 0]


@seeded
@given(st.lists(st.floats(-1e100, 1e100), min_size=2, max_size=8))
@example([1.234, 5.678])
def test_numbers_that_estim_writes_come_back_exactly(tmp_path_factory, values):
    text = to_csv([("date", [str(2000 + t) for t in range(len(values))]), ("x", values)])
    assert read_column(tmp_path_factory.getbasetemp(), text).tolist() == values


@seeded
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=2, max_size=8),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]),
)
def test_grouped_numbers_are_read_in_any_convention(tmp_path_factory, whole, places, marks):
    values = [n / 10**places for n in whole]
    cells = [f"{x:,.{places}f}".translate(str.maketrans(",.", marks)) for x in values]
    text = "date;x\n" + "".join(f"{2000 + t};{cell}\n" for t, cell in enumerate(cells))
    assert read_column(tmp_path_factory.getbasetemp(), text).tolist() == values


@st.composite
def bases(draw):
    periodic = ["fourier", "daubechies", "coiflet"]
    name = draw(st.sampled_from(["histogram", "linear", "spline", "chebyshev", *periodic]))
    low, length = draw(st.floats(-100, 100)), draw(st.floats(0.1, 100))
    crowding = draw(st.floats(1, 50)) if name in ("histogram", "linear") else 1.0
    size = draw(st.sampled_from([19, 32]))
    return Resolution(name, size, (low, low + length), crowding, name in periodic).build("x")


@settings(seeded, max_examples=25)
@given(bases(), st.integers(0, 2**32))
def test_a_basis_keeps_values_and_integrals(basis, seed):
    values, one = np.random.default_rng(seed).normal(size=basis.size), np.ones(basis.size)
    coefficients = basis.transform @ values
    np.testing.assert_allclose(np.linalg.solve(basis.transform, coefficients), values, atol=1e-9)
    # In an orthonormal basis, an integral is the inner product with the function one.
    integral = (basis.transform @ one) @ coefficients
    np.testing.assert_allclose(integral, basis.weights @ values, atol=1e-9 * basis.length)
    np.testing.assert_allclose(basis.weights.sum(), basis.length)
    np.testing.assert_allclose(basis.evaluate(values, basis.points), values, atol=1e-8)


MODEL = """
from solver import model

@model
def echo(m):
    p = m.parameters(level=1, rho=0.5)
    m.outputs(y=p.level + m.ar1("z", shock="news", persistence=p.rho, sd=1))
"""


@settings(seeded, max_examples=6)
@given(
    st.lists(st.floats(-1e6, 1e6, allow_subnormal=False), min_size=1, max_size=4, unique=True),
    st.lists(st.integers(-14, 14).map(lambda n: n / 9.5), min_size=1, max_size=5, unique=True),
    st.integers(1, 8),
)
def test_a_sweep_comes_back_from_its_store(tmp_path_factory, levels, roots, block):
    folder = tmp_path_factory.mktemp("store")
    (folder / "echo.py").write_text(MODEL)
    (folder / "run.toml").write_text(
        'model = "echo.py"\n[sweep]\nsave = ["steady_state", "irf"]\nhorizon = 2\n'
        f"[sweep.grid]\nlevel = {levels}\nrho = {roots}"
    )
    with patch.object(sweep_store, "MOST_POINTS", block), warnings.catch_warnings(action="ignore"):
        estim.sweep(folder / "run.toml", folder / "x.zarr", workers=0, progress=False)
    sweep = xr.open_datatree(folder / "x.zarr", engine="zarr", consolidated=False)["sweep"]
    level, rho = np.meshgrid(levels, roots, indexing="ij")
    stable = np.abs(rho) < 1
    np.testing.assert_array_equal(sweep["status"], np.where(stable, 0, 3))
    if stable.any():
        np.testing.assert_array_equal(sweep["steady_state/y"], np.where(stable, level, np.nan))
        last = sweep["irf/y"].sel(shock="news", period=2)
        np.testing.assert_allclose(last, np.where(stable, rho**2, np.nan), atol=1e-12)
