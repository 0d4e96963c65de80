from math import inf

from solver import (
    Ageing,
    Births,
    Builder,
    Rouwenhorst,
    Transition,
    exp,
    integrate,
    minimum,
    model,
    where,
)


@model
def life_cycle(m: Builder) -> None:
    """Sixty overlapping generations with income risk and a pay-as-you-go pension. Annual."""
    p = m.parameters(beta=0.98, gamma=2.0, alpha=0.36, delta=0.08, tau=0.1, rho=0.9, sigma=0.01)
    m.parameters(rho_e=0.95, sd_e=0.5)
    m.ranges(beta=(0, inf), gamma=(0, inf), alpha=(0, 1), delta=(0, 1), tau=(0, 1))
    m.ranges(sigma=(0, inf), rho_e=(-1, 1), sd_e=(0, inf))
    age, skill = m.discrete("age", 60), m.discrete("skill", 5)
    assets = m.axis("assets", bounds=(0, 200), size=20, basis="linear", crowding=1000)
    life, chain = Ageing(age), Rouwenhorst(skill, p.rho_e, p.sd_e)
    e = exp(chain.states) / integrate(exp(chain.states) * chain.stationary)
    retired = age >= 45
    efficiency = (1 - retired) * exp(0.05 * age - 0.001 * age**2)
    L = integrate(efficiency * life.stationary)

    # Firms, and a pension that each year's tax on wages pays for.
    z = m.ar1("z", shock="tfp", persistence=p.rho, sd=p.sigma)
    K = m.scalar("K", guess=6 * L)
    Y = exp(z) * K.lag**p.alpha * L ** (1 - p.alpha)
    R = 1 - p.delta + p.alpha * Y / K.lag
    wage = (1 - p.alpha) * Y / L
    pension = p.tau * wage * L / integrate(retired * life.stationary)

    # Households would consume `wanted` if they could borrow. The oldest spend all that they have.
    cash = R * assets + (1 - p.tau) * wage * efficiency * e + retired * pension
    wanted = m.function("wanted", age, skill, assets, guess=0.5 * wage + 0.1 * cash)
    mu = m.density("mu", age, skill, assets)
    c = where(life.last, cash, minimum(wanted, cash))
    saving = cash - c
    fate, save = life & chain, Transition(assets, saving)
    move = fate & save & Births(chain.stationary, at={assets: 0})

    # Consumption is nearly linear in assets, so it is what `save` interpolates.
    marginal_value = where(life.last, 1, p.beta * R.lead * fate.expect(c.lead**-p.gamma))
    m.equation("euler", wanted, save.expect(marginal_value ** (-1 / p.gamma)))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.equation("capital", K, integrate(saving * mu))
    m.outputs(Y=Y, R=R, wage=wage, L=L, C=integrate(c * mu), C_retired=integrate(retired * c * mu))
    m.outputs(assets_by_age=integrate(assets * mu, skill, assets) / life.stationary, c=c)
