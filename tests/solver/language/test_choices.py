"""Discrete and continuous choices, against closed forms and differences."""

import jax
import numpy as np
import pytest

import solver
from solver import (
    Concern,
    ContinuousChoice,
    DiscreteChoice,
    Markov,
    ModelError,
    Transition,
    exp,
    integrate,
    log,
    minimum,
)
from solver._grid_checks import grid_concerns
from solver._jacobian.economy import Economy


def at_guess(model):
    """The outputs, their derivatives in the parameters, and the concerns, with nothing solved."""
    economy = Economy(model, {})
    structure, theta = economy.structure, np.array(list(model.parameters.values()))

    def read(theta):
        value = economy.evaluation(economy.guess(theta), theta)
        outputs = {name: value(output) for name, output in structure.outputs.items()}
        return outputs, (outputs, [value(monitor.value) for monitor in structure.monitors])

    slopes, (outputs, monitors) = jax.jit(jax.jacfwd(read, has_aux=True))(theta)
    return outputs, slopes, dict(grid_concerns(economy, np.array(monitors)))


def two_peaks(width):
    """Either peak of the value is within reach, and those above x = -tilt go to the upper one."""

    @solver.model
    def model(m):
        p = m.parameters(tilt=0.113)
        x = m.axis("x", bounds=(-2, 2), size=161, basis="linear")
        mu = m.density("mu", x, guess=exp(-(((x + 0.1) / width) ** 2) / 2))
        later = abs(x) - x**2 / 2 + p.tilt * x
        move = ContinuousChoice(x, lambda s: -((s - x) ** 2) / 2, later, limits=(None, None))
        m.equation("people", mu, move.lag.push(mu.lag))
        m.outputs(rule=move.choice, value=move.value, mean=integrate(move.choice * mu))

    return model


def test_the_global_maximum_is_taken_and_the_movement_of_its_jump_counts():
    outputs, slopes, concerns = at_guess(two_peaks(0.3))
    x = np.linspace(-2, 2, 161) + 0.113
    rule, away = (x + np.sign(x)) / 2, np.abs(x) > 0.05
    inside = away & (np.abs(rule) < 1.9)
    np.testing.assert_allclose(outputs["rule"][inside], rule[inside], atol=1e-9)
    np.testing.assert_allclose(outputs["value"], rule**2 - (x - 0.113) ** 2 / 2, atol=2e-4)
    # Half is from those who stay on their side, and the rest from those who cross the jump of one.
    density = np.exp(-((0.013 / 0.3) ** 2) / 2) / (0.3 * np.sqrt(2 * np.pi))
    np.testing.assert_allclose(slopes["mean"], 0.5 + density, rtol=5e-3)
    assert not concerns


def test_an_atom_at_a_jump_is_reported_with_its_remedy():
    assert "continuous shock" in at_guess(two_peaks(0.01))[2][Concern.ATOMS]


def test_the_jacobian_and_its_gradient_match_differences_where_an_option_is_infeasible():
    @solver.model
    def model(m):
        """The poorest cannot buy, and those who wait lose a tenth, even below the grid."""
        p = m.parameters(price=0.57)
        buy, a = m.discrete("buy", 2), m.axis("a", bounds=(0.2, 2), size=9, basis="linear")
        later = m.function("later", a, guess=log(a) + 0.2 * np.sin(6 * a))
        cash = a + 0.1 - p.price * buy
        limits = buy.values(0.9 * a, 0.2), buy.values(0.9 * a, cash)
        save = ContinuousChoice(a, lambda s: log(cash - s), later, limits=limits)
        pick = DiscreteChoice(buy, 0, save.value, taste=0.5)
        m.equation("later", later, pick.value + pick.expect(save.choice))

    economy, theta = Economy(model, {}), np.array([0.57])
    x, direction = np.asarray(economy.guess(theta)), np.cos(np.arange(9.0))

    def slope(theta):
        circuit = economy.steady_circuit(economy.evaluation(x, theta), cells=False)
        return circuit.apply(["later"], {("later", 0): direction[:, None]})["later"].sum()

    both, residual = jax.jit(jax.value_and_grad(slope)), jax.jit(economy.residual)
    up, down = (residual(x + h * direction, theta).sum() for h in (1e-6, -1e-6))
    np.testing.assert_allclose(both(theta)[0], (up - down) / 2e-6, rtol=1e-6, equal_nan=False)
    up, down = (both(theta + h)[0] for h in (1e-6, -1e-6))
    np.testing.assert_allclose(both(theta)[1], (up - down) / 2e-6, rtol=1e-5, equal_nan=False)


def threshold(taste, switch=0.8):
    @solver.model
    def model(m):
        p = m.parameters(least=0.33)
        own, x = m.discrete("own", 3), m.axis("x", bounds=(0, 1), size=20)
        mu = m.density("mu", own, x)
        payoffs, available = [0, 1, (x - switch) / taste], [1, x > p.least, 1]
        move = DiscreteChoice(own, [taste * y for y in payoffs], taste=taste, available=available)
        m.equation("people", mu, move.lag.push(mu.lag))
        m.outputs(owners=integrate(move.chance(1) * mu))

    return model


def test_a_threshold_of_availability_has_a_derivative_and_an_abrupt_switch_a_warning():
    outputs, slopes, concerns = at_guess(threshold(0.05))
    x = np.linspace(0.33, 1, 10001)
    chance = np.e / (1 + np.e + np.exp((x - 0.8) / 0.05))
    np.testing.assert_allclose(outputs["owners"], 0.67 * chance.mean(), rtol=1e-3)
    np.testing.assert_allclose(slopes["owners"], -chance[0], rtol=1e-3)
    assert not concerns
    assert "switches within one cell" in at_guess(threshold(0.002))[2][Concern.COARSE]
    # With even odds at the point 0.825, the chance moves by only a half in each step.
    halfway = threshold(0.005, 0.825 - 0.005 * np.log(1 + np.e))
    assert "switches within one cell" in at_guess(halfway)[2][Concern.COARSE]


@pytest.mark.parametrize(("wiggle", "warned"), [(0.0, False), (0.1, True)])
def test_an_euler_equation_under_a_value_that_is_not_concave_is_doubted(wiggle, warned):
    @solver.model
    def model(m):
        m.parameters(unused=1)
        a = m.axis("a", bounds=(0, 4), size=40, basis="linear")
        wanted = m.function("wanted", a, guess=1 + 0.2 * a + wiggle * np.sin(4 * a))
        c = minimum(wanted, a + 1)
        m.equation("euler", 1 / wanted, 0.95 * Transition(a, a + 1 - c).expect(1 / c.lead))

    assert ("local optimum" in at_guess(model)[2].get(Concern.LOCAL, "")) == warned


def saving(a, payoff=lambda s: -(s**2), later=None, limits=(0, 1)):
    return ContinuousChoice(a, payoff, a if later is None else later, limits=limits)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda job, a: DiscreteChoice(a, taste=1), "use ContinuousChoice"),
        (lambda job, a: DiscreteChoice(job, [0, 1], taste=0), "above zero"),
        (lambda job, a: DiscreteChoice(job, -job, taste=1), "job.prime"),
        (lambda job, a: DiscreteChoice(job, [0, 1, 2], taste=1), "3 values"),
        (lambda job, a: DiscreteChoice(job, later=job.prime, taste=1), "job itself"),
        (lambda job, a: DiscreteChoice(job, [0, 1], taste=1).chance(2), "0 to 1"),
        (lambda job, a: saving(job), "use DiscreteChoice"),
        (lambda job, a: saving(a, payoff=log(a)), "lambda s"),
        (lambda job, a: saving(a, payoff=lambda s: a), "does not use the choice"),
        (lambda job, a: saving(a, payoff=lambda s: -abs(a - minimum(s, 1))), "smooth"),
        (lambda job, a: saving(a, payoff=lambda s: -abs(a - s)), "smooth"),
        (lambda job, a: saving(a, payoff=lambda s: (a**2).at(s)), "into `later`"),
        (lambda job, a: saving(a, later=job), "each point of the axis"),
        (lambda job, a: saving(a, limits=0), "limits="),
        (lambda job, a: saving(a) & Transition(a, a), "a.then"),
        (lambda job, a: saving(a).then(Transition(a, a)) & Markov(job, 0.5 + 0 * job), "before"),
        (lambda job, a: saving(a).lag.then(Transition(a, a)), "date them after"),
    ],
)
def test_mistakes_are_named(mistake, message):
    m = solver.Builder()
    with pytest.raises(ModelError, match=message):
        mistake(m.discrete("job", 2), m.axis("a", bounds=(0, 1), size=5))
