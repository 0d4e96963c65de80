"""Derivatives along an axis, against closed forms."""

import jax
import numpy as np
import pytest

import solver
from solver import derivative, exp, integrate, minimum, where
from solver._jacobian.economy import Economy


def on_grid(model, grids=None, **unknowns):
    """The outputs and the grid, at these values of the unknowns: nothing is solved."""
    economy = Economy(model, grids or {})

    @jax.jit
    def outputs():
        value = economy.evaluation(None, np.array(list(model.parameters.values())))
        value.values.update({name: value(make(model.axes)) for name, make in unknowns.items()})
        return {name: value(node) for name, node in model.declared.outputs.items()}

    return {name: np.asarray(value) for name, value in outputs().items()}


@pytest.mark.parametrize(
    ("basis", "options", "allowed"),
    [
        ("histogram", {"periodic": True}, 2e-2),
        ("linear", {"periodic": True}, 2e-2),
        ("histogram", {"crowding": 3.0}, 5e-2),
        ("linear", {"crowding": 3.0}, 5e-2),
        ("cubic", {"crowding": 3.0}, 2e-2),
        ("spline", {"crowding": 3.0}, 1e-2),
        ("spline", {"periodic": True}, 1e-4),
        ("chebyshev", {}, 1e-9),
        ("fourier", {"periodic": True}, 1e-12),
        ("daubechies", {"periodic": True}, 5e-3),
        ("coiflet", {"periodic": True}, 1e-4),
    ],
)
def test_an_unknown_has_its_slope_on_every_basis(basis, options, allowed):
    @solver.model
    def wave(m):
        x, kind = m.axis("x", bounds=(0, 2), size=64, basis=basis, **options), m.discrete("kind", 2)
        f = m.function("f", x, kind)
        m.equation("f", f, 1 + x + kind)
        slope = np.pi * np.cos(np.pi * x) * f
        m.outputs(error=derivative(f, x) - slope, slope=slope)

    found = on_grid(wave, f=lambda a: (1 + a["kind"]) * exp(np.sin(np.pi * a["x"])))
    errors = np.abs(found["error"]) / np.abs(found["slope"]).max()
    ends = 2.5 if basis in ("histogram", "linear") else 1  # A line's slope is of first order.
    assert errors[1:-1].max() < allowed and errors.max() < ends * allowed


def test_a_sparse_grid_has_a_slope_in_each_coordinate():
    @solver.model
    def surface(m):
        grid = m.sparse_grid("grid", size=13, x=(-1, 1), y=(0, 3))
        (x, y), f = grid.coordinates, m.function("f", grid)
        m.equation("f", f, x**2 * y)
        m.outputs(in_x=derivative(f * x, grid, "x") - 3 * x**2 * y)
        m.outputs(in_y=derivative(exp(f), grid, "y") - x**2 * exp(f))

    found = on_grid(surface, f=lambda a: a["grid"].coordinates[0] ** 2 * a["grid"].coordinates[1])
    np.testing.assert_allclose([found["in_x"], found["in_y"]], 0, atol=1e-11)


@solver.model
def spenders(m):
    """They spend all cash up to (1 + z) limit, and a fifth of any more. Cash is even on 0 to 1."""
    p = m.parameters(limit=0.33)
    cash = m.axis("cash", bounds=(0, 1), size=11, basis="linear")
    z = m.ar1("z", shock="e", persistence=0.5, sd=1)
    wanted = m.function("wanted", cash)
    m.equation("rule", wanted, 0.8 * (1 + z) * p.limit + 0.2 * cash)
    mpc = derivative(minimum(wanted, cash), cash)
    chosen = derivative(where(wanted < cash, wanted, cash), cash)
    m.outputs(MPC=integrate(mpc), mpc=mpc, chosen=chosen, before=derivative((wanted**2).lag, cash))


def test_the_mpc_is_right_on_both_sides_of_a_kink_and_moves_with_it():
    engine = solver.Engine(spenders)
    solution = engine.solve()
    steady, responses = solution.steady_state, solution.impulse_responses(2)["e"]
    np.testing.assert_allclose(steady["mpc"], [1, 1, 1, 0.2 + 0.8 * 0.8, *[0.2] * 7])
    np.testing.assert_allclose(steady["chosen"], steady["mpc"])
    assert steady["MPC"] == pytest.approx(0.2 + 0.8 * 0.33)
    np.testing.assert_allclose(responses["MPC"], 0.8 * 0.33 * 0.5 ** np.arange(3))
    np.testing.assert_allclose(responses["before"][:, 0], 0.4 * 0.8 * 0.33 * np.array([0, 1, 0.5]))
    assert engine.tolerance == 1e-5  # A slope is no interpolation, which would loosen it.

    def mean(limit):
        return engine.state_space_jax({"limit": limit})[0].mean[spenders.scalars.index("MPC")]

    assert jax.jit(jax.grad(mean))(0.42) == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f, x, job: derivative(f, job), "'job' is discrete"),
        (lambda f, x, job: derivative(job + 1, x), "no slope along 'x'"),
        (lambda f, x, job: derivative(f, 2 * x), "takes one of the model's axes"),
        (lambda f, x, job: derivative(f, x, "y"), "no sparse grid"),
    ],
)
def test_mistakes(make, message):
    m = solver.Builder()
    x, job = m.axis("x", bounds=(0, 1), size=5), m.discrete("job", 2)
    with pytest.raises(solver.ModelError, match=message):
        make(m.function("f", x, job), x, job)
