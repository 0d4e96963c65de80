"""Each basis on functions and integral equations whose answers are known."""

import jax
import numpy as np
import pytest
from scipy.special import i0

import solver
from solver._bases import BASES, Resolution
from solver._bases.polynomial import Smolyak

X = np.random.default_rng(0).uniform(0.1, 1.9, 400)
PERIODIC = ("fourier", "coiflet", "daubechies")


def build(name, size, crowding=1.0, periodic=False):
    return Resolution(name, size, (0, 2), crowding, periodic or name in PERIODIC).build("x")


def wave(x):
    return np.exp(np.sin(np.pi * x))


def sup_error(basis):
    return np.abs(basis.reader(X) @ wave(basis.points) - wave(X)).max()


@pytest.mark.parametrize(
    ("name", "options", "order"),
    [
        ("histogram", {}, 2),
        ("histogram", {"crowding": 5.0}, 2),
        ("histogram", {"periodic": True}, 2),
        ("linear", {}, 2),
        ("linear", {"crowding": 5.0}, 2),
        ("cubic", {}, 4),
        ("cubic", {"crowding": 5.0}, 4),
        ("spline", {}, 4),
        ("spline", {"crowding": 5.0}, 4),
        ("spline", {"periodic": True}, 4),
        ("daubechies", {}, 4),
        ("coiflet", {}, 6),
    ],
)
def test_interpolation_has_its_order(name, options, order):
    sizes = (32, 64) if name == "coiflet" else (256, 512)
    coarse, fine = (sup_error(build(name, size, **options)) for size in sizes)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.35)


def test_chebyshev_converges_at_the_rate_that_the_nearest_pole_sets():
    def error(size):
        basis = build("chebyshev", size)
        return np.abs(basis.reader(X) @ (1 / (1 + 4 * (basis.points - 1) ** 2)) - runge).max()

    runge = 1 / (1 + 4 * (X - 1) ** 2)
    assert (error(16) / error(32)) ** (1 / 16) == pytest.approx(0.5 + np.sqrt(1.25), rel=0.02)


def test_fourier_converges_at_the_rate_that_the_nearest_pole_sets():
    def error(size):
        basis = build("fourier", size)
        return np.abs(basis.reader(X) @ peak(basis.points) - peak(X)).max()

    def peak(x):
        return 1 / (1.25 - np.cos(np.pi * x))  # Its coefficients halve with each frequency.

    assert (error(24) / error(48)) ** (1 / 12) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("name", "options", "order"),
    [
        ("histogram", {}, 2),
        ("histogram", {"crowding": 5.0}, 2),
        ("linear", {}, 2),
        ("cubic", {}, 2),
        ("spline", {}, 4),
    ],
)
def test_an_integral_equation_has_the_order_of_the_quadrature(name, options, order):
    def error(size):
        # f(x) = 1 + x / 10 times the integral of exp(y) f(y), which is linear.
        basis = build(name, size, **options)
        x = basis.points
        found = np.linalg.solve(
            np.eye(size) - np.outer(x, np.exp(x) * basis.weights) / 10, 1 + 0 * x
        )
        return np.abs(found - 1 - x * (np.e**2 - 1) / (9 - np.e**2)).max()

    assert np.log2(error(256) / error(512)) >= order - 0.1


@pytest.mark.parametrize(("name", "size"), [*((name, 22) for name in BASES), ("fourier", 23)])
def test_the_interface(name, size):
    basis = build(name, size)
    assert basis.weights @ wave(basis.points) == pytest.approx(2 * i0(1), rel=1e-3)
    values = np.random.default_rng(1).normal(size=size)
    x, weights = basis.gauss_rule(64)
    everywhere = basis.reader(np.append(basis.points, x)) @ values
    np.testing.assert_allclose(everywhere[:size], values, atol=1e-9)
    found = jax.jit(basis.evaluate)(values, X - 1)
    np.testing.assert_allclose(found, basis.reader(X - 1) @ values, atol=1e-9)
    # Parseval: the coefficients have the norm of the function. A histogram's is the step function.
    norm = basis.weights @ values**2 if name == "histogram" else weights @ everywhere[size:] ** 2
    assert np.sum((basis.transform @ values) ** 2) == pytest.approx(norm, rel=2e-4)


@pytest.mark.parametrize("name", ["spline", "fourier", "coiflet"])
def test_evaluation_has_a_derivative_and_wraps(name):
    basis = build(name, 64, periodic=True)
    slope = jax.jit(jax.vmap(jax.grad(lambda x: basis.evaluate(wave(basis.points), x))))(X - 4)
    np.testing.assert_allclose(slope, np.pi * np.cos(np.pi * X) * wave(X), atol=2e-3)


@pytest.mark.parametrize("name", ["coiflet", "daubechies"])
def test_a_smooth_function_has_small_wavelet_details(name):
    basis = build(name, 256)
    coefficients = basis.transform @ wave(basis.points)
    assert np.abs(coefficients[128:]).max() < 1e-6 * np.abs(coefficients).max()


def test_a_tensor_product_has_the_order_of_its_factors():
    def error(size):
        first, second = build("spline", size), build("daubechies", size)
        values = wave(first.points[:, None] + second.points)
        found = np.sum(first.reader(X) @ values * second.reader(X[::-1]), axis=1)
        return np.abs(found - wave(X + X[::-1])).max()

    assert np.log2(error(64) / error(128)) == pytest.approx(4, abs=0.35)


def test_smolyak_gains_digits_with_each_level():
    box, rates = ((0, 1), (-1, 1), (0, 2)), np.array([1.0, 0.5, -0.5])
    x = np.random.default_rng(0).uniform(*np.transpose(box), (200, 3))
    grids = [Smolyak.with_at_least(size, box) for size in (20, 26, 100, 400)]
    assert [grid.size for grid in grids] == [25, 69, 177, 441]
    errors = [
        np.abs(g.reader(x) @ np.exp(g.nodes @ rates) - np.exp(x @ rates)).max() for g in grids
    ]
    assert np.all(np.diff(np.log10(errors)) < -0.8)
    exact = np.prod(np.diff(np.exp(np.array(box) * rates[:, None]))[:, 0] / rates)
    assert grids[-1].weights @ np.exp(grids[-1].nodes @ rates) == pytest.approx(exact, rel=1e-8)


@solver.model
def sparse_prices(m):
    state = m.sparse_grid("state", size=25, x=(-1, 1), y=(-1, 1), w=(0, 1))
    x, y, w = state.coordinates
    z = m.ar1("z", shock="news", persistence=0.5, sd=0.01)
    price = m.function("price", state)
    later = state.read(price.lead, x=x / 2 + z, y=(x + y) / 4)
    m.equation("pricing", price, x**2 + w * y + 0.9 * later)
    m.outputs(total=solver.integrate(price), corner=state.read(price, x=1, y=1, w=1))


def test_a_model_on_a_sparse_grid():
    # price = a x^2 + b w y + c w x + z (d x + e w), matching terms.
    a, b = 1 / (1 - 0.9 / 4), 1 / (1 - 0.9 / 4)
    c = 0.9 * b / 4 / (1 - 0.9 / 2)
    d, e = 0.9 * a / (1 - 0.9 / 4), 0.9 * c / (1 - 0.9 / 2)
    solution = solver.solve(sparse_prices, method="reduced")
    assert solution.steady_state["total"] == pytest.approx(4 * a / 3)
    assert solution.steady_state["corner"] == pytest.approx(a + b + c)
    found = solution.impulse_responses(3)["news"]["corner"]
    np.testing.assert_allclose(found, 0.01 * (d + e) * 0.5 ** np.arange(4), rtol=1e-4)
    assert "interpolates price.lead" in solver.outside_guarantee(sparse_prices)["pricing"][0]


@pytest.mark.parametrize(
    ("resolution", "words"),
    [
        (Resolution("fourier", 16), "needs a periodic axis"),
        (Resolution("chebyshev", 16, periodic=True), "is periodic"),
        (Resolution("chebyshev", 16, crowding=3), "can be crowded"),
        (Resolution("spline", 5, crowding=1e4), "no positive weight"),
        (Resolution("spline", 10**6), "at most 5,000"),
        (Resolution("splines", 16), "Did you mean 'spline'"),
        (Resolution(None, 16, box=((1, 0),)), "the lower first"),
    ],
)
def test_bad_grids_are_refused(resolution, words):
    with pytest.raises(solver.ModelError, match=words):
        resolution.build("x")
