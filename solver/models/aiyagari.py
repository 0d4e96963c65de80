from math import inf

from solver import Builder, Rouwenhorst, Transition, exp, integrate, minimum, model


@model
def aiyagari(m: Builder) -> None:
    """Saving in capital against persistent income risk (Auclert et al. 2021). Quarterly."""
    p = m.parameters(beta=0.982, gamma=1.0, alpha=0.11, delta=0.025, rho=0.8, sigma=0.01)
    m.parameters(rho_e=0.966, sd_e=0.5)
    m.ranges(beta=(0, inf), gamma=(0, inf), alpha=(0, 1), delta=(0, 1), sigma=(0, inf))
    m.ranges(rho_e=(-1, 1), sd_e=(0, inf))
    skill = m.discrete("skill", 7)
    assets = m.axis("assets", bounds=(0, 200), size=200, basis="linear", crowding=1000)
    chain = Rouwenhorst(skill, p.rho_e, p.sd_e)
    e = exp(chain.states) / integrate(exp(chain.states) * chain.stationary)

    # Firms. Precaution puts capital above its level without risk.
    z = m.ar1("z", shock="tfp", persistence=p.rho, sd=p.sigma)
    riskless = (p.alpha / (1 / p.beta - 1 + p.delta)) ** (1 / (1 - p.alpha))
    K = m.scalar("K", guess=1.3 * riskless)
    Y = exp(z) * K.lag**p.alpha
    R = 1 - p.delta + p.alpha * Y / K.lag
    wage = (1 - p.alpha) * Y

    # Households. `wanted` is what they would consume if they could borrow.
    cash = R * assets + wage * e
    wanted = m.function("wanted", skill, assets, guess=0.8 * wage * e + 0.05 * cash)
    mu = m.density("mu", skill, assets)
    c = minimum(wanted, cash)
    saving = cash - c
    move = chain & Transition(assets, saving)

    marginal_value = p.beta * R.lead * move.expect(c.lead**-p.gamma)
    m.equation("euler", wanted, marginal_value ** (-1 / p.gamma))
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.equation("capital", K, integrate(saving * mu))
    m.outputs(Y=Y, R=R, wage=wage, C=integrate(c * mu), c=c)
