"""The canonical class of Childers (2022, section 2.1), on a household whose answer is known.

The household holds assets a, earns a persistent income y and draws a taste e, uniform on [-1, 1]:

    max E sum beta^t (-(c - e - bliss)^2 - cost a^2) / 2
    a' = R a + y - c + u,    y' = rho_y y + v,    u and v standard normal

Everyone's bliss point is z + envy A, where z is an AR(1) and A is the mean of a.

    estim solve experiments/papers/linear_quadratic.py:bellman
    estim solve experiments/papers/linear_quadratic.py:euler
"""

from typing import Any, NamedTuple

from solver import Builder, Expression, Normal, Transition, integrate, model


class Household(NamedTuple):
    p: Any  # The parameters, as attributes.
    assets: Expression
    income: Expression
    taste: Expression
    excess: Expression  # Consumption beyond what taste and bliss ask for.
    move: Transition


def household(m: Builder) -> Household:
    """Everything but the condition for the best choice."""
    p = m.parameters(beta=0.95, R=1.02, cost=0.5, rho_y=0.5, envy=0.2, rho=0.8, sigma=0.01)
    assets = m.axis("assets", bounds=(-10, 10), size=20)
    income = m.axis("income", bounds=(-7, 7), size=14)
    taste = m.axis("taste", bounds=(-1, 1), size=3, basis="chebyshev")
    z = m.ar1("z", shock="bliss", persistence=p.rho, sd=p.sigma)
    A = m.scalar("A")
    c = m.function("c", assets, income, taste, guess=0.6 * (assets + income + taste))
    density = m.density("density", assets, income)

    saving = Transition(assets, lambda u: p.R * assets + income - c + u, shock=Normal())
    move = saving & Transition(income, lambda v: p.rho_y * income + v, shock=Normal())
    with_taste = density * (0.5 + 0 * taste)
    m.equation("distribution", density, integrate(move.lag.push(with_taste.lag), taste))
    m.equation("mean assets", A, integrate(assets * density))
    m.outputs(C=integrate(c * with_taste), var_a=integrate(assets**2 * density) - A**2)
    return Household(p, assets, income, taste, c - taste - z - p.envy * A, move)


@model
def bellman(m: Builder) -> None:
    """The value before the taste is drawn, and a first-order condition with no derivative of it."""
    p, assets, income, taste, excess, move = household(m)
    value = m.function("value", assets, income, guess=-(assets**2) / 2)
    later = move.expect(value.lead)
    flow = -(excess**2 + p.cost * assets**2) / 2
    m.equation("bellman", value, integrate((flow + p.beta * later) / 2, taste))
    # By parts: under a normal shock, the expected slope of the value is its covariance with a'.
    slope = move.expect(value.lead * assets) - later * move.expect(assets)
    m.equation("choice", excess, -p.beta * slope)


@model
def euler(m: Builder) -> None:
    """The value function eliminated by the envelope condition."""
    p, assets, _, taste, excess, move = household(m)
    marginal = p.cost * assets + p.R * integrate(excess / 2, taste)
    m.equation("euler", excess, p.beta * move.expect(marginal.lead))
