from math import inf

from solver import Builder, Bump, LogNormal, Transition, exp, integrate, minimum, model


@model
def krusell_smith(m: Builder) -> None:
    """Households save in capital against i.i.d. income risk (Childers and Dogra 2019). Annual."""
    p = m.parameters(beta=0.95, gamma=3.0, alpha=1 / 3, delta=0.2, rho=0.95, sigma=0.01)
    m.ranges(beta=(0, inf), gamma=(0, inf), alpha=(0, 1), delta=(0, 1), sigma=(0, inf))
    cash = m.axis("cash", bounds=(0.3, 20), size=96)
    skill = LogNormal(0, 0.5, bounds=(0.5, 1.5)) + Bump(0, 2)
    L = skill.mean

    # Firms. Precaution puts capital a little above its level without risk.
    z = m.ar1("z", shock="tfp", persistence=p.rho, sd=p.sigma)
    riskless = L * (p.alpha / (1 / p.beta - 1 + p.delta)) ** (1 / (1 - p.alpha))
    K = m.scalar("K", guess=1.05 * riskless)
    Y = exp(z) * K.lag**p.alpha * L ** (1 - p.alpha)
    R = 1 - p.delta + p.alpha * Y / K.lag
    wage = (1 - p.alpha) * Y / L

    # Households. `wanted` is what they would consume if they could borrow.
    wanted = m.function("wanted", cash, guess=0.8 * wage * L + 0.1 * cash)
    mu = m.density("mu", cash)
    c = minimum(wanted, cash)
    saving = cash - c
    move = Transition(cash, lambda s: R.lead * saving + wage.lead * s, shock=skill)

    marginal_value = p.beta * R.lead * move.expect(c.lead**-p.gamma)
    m.equation("euler", wanted, marginal_value ** (-1 / p.gamma))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.equation("capital", K, integrate(saving * mu))
    m.outputs(Y=Y, R=R, wage=wage, C=integrate(c * mu), c=c)
