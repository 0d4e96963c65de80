from math import inf

from solver import Builder, Bump, LogNormal, Transition, exp, integrate, minimum, model


@model
def huggett(m: Builder) -> None:
    """Households lend to each other, with shocks to income and risk (Childers 2022)."""
    p = m.parameters(beta=0.95, gamma=2.0, borrowing_limit=-0.55, z_mean=0.55)
    m.parameters(rho_z=0.9, sigma_z=0.01, rho_sigma=0.5, sigma_sigma=0.01)
    m.ranges(beta=(0, inf), gamma=(0, inf), borrowing_limit=(-inf, 0))
    m.ranges(sigma_z=(0, inf), sigma_sigma=(0, inf))
    cash = m.axis("cash", bounds=(-0.5, 10), size=112)

    # The log standard deviation of next period's income, e^v, is known now.
    z = p.z_mean + m.ar1("z", shock="income", persistence=p.rho_z, sd=p.sigma_z)
    v = m.ar1("v", shock="risk", persistence=p.rho_sigma, sd=p.sigma_sigma)
    income = LogNormal((1 - exp(2 * v)) / 2, exp(v), bounds=(0.5, 3.5)) + Bump(0, 2)
    R = m.scalar("R", guess=(1 - 0.05 * p.gamma) / p.beta)

    # Households. `wanted` is what they would consume if they could borrow without limit.
    wanted = m.function("wanted", cash, guess=z + 1.5 + 0.35 * cash)
    mu = m.density("mu", cash)
    c = minimum(wanted, cash + z - p.borrowing_limit / R)
    saving = cash + z - c
    move = Transition(cash, lambda y: R * saving + y, shock=income)

    # Looking ahead from the unconstrained choice keeps `wanted` smooth at the kink.
    free = Transition(cash, lambda y: R * (cash + z - wanted) + y, shock=income)
    marginal_value = p.beta * R * free.expect(c.lead**-p.gamma)
    m.equation("euler", wanted, marginal_value ** (-1 / p.gamma))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.equation("bonds", integrate(saving * mu))
    C = integrate(c * mu)
    m.outputs(C=C, var_c=integrate(c**2 * mu) - C**2, c=c)
