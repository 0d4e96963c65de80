"""Function-valued shocks, and the solution applied to any function."""

import math

import jax
import numpy as np
import pytest

import solver
from solver import FractionalBrownian, Matern, integrate
from solver._state_space import stationary_covariance
from solver.models import geography


def noise(covariance, periodic=False, size=64, **options):
    """f is a functional autoregression that keeps half of itself."""

    @solver.model
    def model(m):
        p = m.parameters(length=0.3, scale=2.0)
        x = m.axis("x", bounds=(0, 1), size=size, periodic=periodic)
        shock = m.function_shock("e", x, covariance=covariance(x, p), scale=p.scale, **options)
        f = m.function("f", x)
        m.equation("process", f, 0.5 * f.lag + shock)
        m.outputs(total=integrate(f), tilt=integrate(x * f))

    return model


def innovations(model):
    engine = solver.Engine(model, method="doubling")
    value = engine.economy.evaluation(None, np.array(list(model.parameters.values())))
    found = engine.dynamics.innovations
    return np.asarray(jax.jit(lambda: found.loadings(value))()["shock e"]), found.columns


X = (np.arange(16) + 0.5) / 16
D = np.abs(X[:, None] - X)


@pytest.mark.parametrize(
    ("covariance", "expected"),
    [
        (lambda x, p: FractionalBrownian(0.7), (X[:, None] ** 1.4 + X**1.4 - D**1.4) / 2),
        (lambda x, p: Matern(0.3, 0.5), np.exp(-D / 0.3)),
        (lambda x, p: Matern(p.length), (1 + 3**0.5 * D / 0.3) * np.exp(-(3**0.5) * D / 0.3)),
        (lambda x, p: Matern(0.1, math.inf), np.exp(-50 * D**2)),
        (lambda x, p: 1 + x * x.prime, 1 + np.outer(X, X)),
    ],
)
def test_all_components_give_the_kernel(covariance, expected):
    factor, columns = innovations(noise(covariance, size=16, components=99))
    np.testing.assert_allclose(factor @ factor.T, 4 * expected, atol=1e-9)
    assert columns.omitted["e"] < 1e-11


def test_brownian_motion_omits_what_its_eigenvalues_say():
    factor, columns = innovations(noise(lambda x, p: FractionalBrownian(), size=128, components=3))
    frequencies = (np.arange(3) + 0.5) * np.pi
    assert columns.omitted["e"] == pytest.approx(1 - 2 * np.sum(frequencies**-2.0), rel=2e-3)
    modes = 2 * np.sqrt(2) * np.sin(np.outer((np.arange(128) + 0.5) / 128, frequencies))
    np.testing.assert_allclose(np.abs(factor), np.abs(modes) / frequencies, atol=1e-3)
    assert (factor[:, 0] > 0).all()


def test_on_a_circle_no_place_is_favoured_and_draws_move_smoothly():
    factors = [
        innovations(noise(lambda x, p, n=n: Matern(n), periodic=True, components=4))[0]
        for n in (0.3, 0.3001)
    ]
    assert factors[0].shape[1] == 5
    assert np.ptp(np.sum(factors[0] ** 2, axis=1)) < 1e-10
    np.testing.assert_allclose(*factors, atol=2e-3)


@pytest.fixture(scope="module")
def engine():
    model = noise(lambda x, p: Matern(p.length, 0.5), size=32, components=8)
    return solver.Engine(model, method="doubling")


def test_moments_and_simulation(engine):
    solution, length = engine.solve(), 0.3
    variance = 4 * 2 * length * (1 - length * (1 - np.exp(-1 / length))) / 0.75
    assert solution.moments().standard_deviation[0] ** 2 == pytest.approx(variance, rel=2e-3)
    paths = solution.simulate(20_000, seed=1)
    assert paths["total"].var() == pytest.approx(variance, rel=0.05)
    kept = 1 - solution.omitted_variance["e"]
    assert paths["f"].var(axis=0).mean() == pytest.approx(4 / 0.75 * kept, rel=0.03)


def test_a_rougher_draw_than_the_anchor_is_reported(engine):
    assert not engine.state_space({"length": 0.4}).concerns
    assert engine.state_space({"length": 0.05}).concerns == solver.Concern.TRUNCATION
    assert "more components" in engine.solve({"length": 0.05}).warnings[0]


def test_the_gradient_in_a_kernel_parameter_is_that_of_the_truncated_shock(engine):
    def variance(space):
        state = stationary_covariance(space.transition, space.impact)
        return space.loading[1] @ state @ space.loading[1] + space.direct[1] @ space.direct[1]

    found = jax.jit(jax.grad(lambda n: variance(engine.state_space_jax({"length": n})[0])))(0.3)
    low, high = (
        engine.solve({"length": n}).moments().standard_deviation[1] ** 2 for n in (0.29999, 0.30001)
    )
    assert found == pytest.approx((high - low) / 2e-5, rel=1e-7)


@pytest.mark.parametrize(
    ("covariance", "options", "words"),
    [
        (lambda x, p: x * x.prime**2, {}, "symmetric"),
        (lambda x, p: abs(x - x.prime), {}, "negative variance"),
        (lambda x, p: Matern(0.1, -1), {}, "smoothness"),
        (lambda x, p: Matern(0.1), {"components": 0}, "at least 1"),
    ],
)
def test_bad_shocks_are_refused(covariance, options, words):
    with pytest.raises(solver.ModelError, match=words):
        solver.Engine(noise(covariance, **options))


def test_a_spike_that_the_grid_cannot_hold(closed_forms):
    engine = solver.Engine(geography, grids={"location": {"size": 64}})
    x = np.array([0.1, 0.49, 0.498, 0.5, 0.503])
    found = solver.InputResponse(engine, shock="amenity")(closed_forms.spike, 20, {"location": x})
    # On the grid's points alone the spike has twice its mass, and every later response doubles.
    for name, exact in closed_forms.geography(geography.parameters, x, 20).items():
        np.testing.assert_allclose(found[name], exact, atol=1e-3 * np.abs(exact).max())


@solver.model
def local(m):
    x = m.axis("x", bounds=(0, 1), size=12, basis="chebyshev")
    stock, price = m.function("stock", x), m.function("price", x)
    m.equation("stock", stock, (0.3 + x / 2) * stock.lag)
    m.equation("price", (1 + x) * price, (1 + x) * (stock + 0.9 * price.lead))
    m.outputs(change=stock - stock.lag, total=integrate(stock))


def test_the_part_outside_the_basis_follows_the_pointwise_system():
    def ripple(x):
        return 1 + np.cos(40 * np.pi * x)

    response, x = solver.InputResponse(solver.Engine(local), initial="stock"), np.linspace(0, 1, 37)
    found, rate = response(ripple, 3, {"x": x}), 0.3 + x / 2
    stock = rate ** np.arange(1, 5)[:, None] * ripple(x)
    # What is left is the part of rate * projection that the basis cannot hold.
    np.testing.assert_allclose(found["stock"], stock, atol=0.1)
    smooth = response(np.exp, 3, {"x": x})
    stock = rate ** np.arange(1, 5)[:, None] * np.exp(x)
    np.testing.assert_allclose(smooth["price"], stock / (1 - 0.9 * rate), rtol=1e-4)
    np.testing.assert_allclose(smooth["change"], stock * (1 - 1 / rate), rtol=1e-6)
    assert found["total"][0] == pytest.approx(0.55, rel=1e-9)
    assert not response.warnings
    with pytest.raises(solver.ModelError, match="finite"):
        response(lambda x: np.where(x > 0.5, np.nan, 0))
