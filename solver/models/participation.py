from math import inf

import numpy as np

from solver import (
    Builder,
    ContinuousChoice,
    DiscreteChoice,
    Rouwenhorst,
    Transition,
    Uniform,
    exp,
    integrate,
    log,
    model,
)


@model
def participation(m: Builder) -> None:
    """A real business cycle in which households choose whether to work, and save. Annual."""
    p = m.parameters(beta=0.95, gamma=2.0, alpha=0.36, delta=0.08, rho_e=0.9, sd_e=0.3)
    m.parameters(disutility=1.0, entry=1.2, taste=0.03, home=0.1)
    m.parameters(rho_tfp=0.8, sigma_tfp=0.01, rho_leisure=0.6, sigma_leisure=0.01)
    m.ranges(beta=(0, 1), gamma=(0, inf), alpha=(0, 1), delta=(0, 1), taste=(0, inf), home=(0, inf))
    m.ranges(rho_e=(-1, 1), sd_e=(0, inf), sigma_tfp=(0, inf), sigma_leisure=(0, inf))
    job, skill = m.discrete("job", 2), m.discrete("skill", 3)
    assets = m.axis("assets", bounds=(0, 40), size=400, basis="linear", crowding=20)
    chain = Rouwenhorst(skill, p.rho_e, p.sd_e)
    e = exp(chain.states) / integrate(exp(chain.states) * chain.stationary)
    z = m.ar1("z", shock="tfp", persistence=p.rho_tfp, sd=p.sigma_tfp)
    x = m.ar1("x", shock="leisure", persistence=p.rho_leisure, sd=p.sigma_leisure)

    # Firms. Precaution puts capital above its level without risk.
    riskless = (p.alpha / (1 / p.beta - 1 + p.delta)) ** (1 / (1 - p.alpha))
    L = m.scalar("L", guess=0.7)
    K = m.scalar("K", guess=1.3 * riskless * L)
    Y = exp(z) * K.lag**p.alpha * L ** (1 - p.alpha)
    r, wage = p.alpha * Y / K.lag - p.delta, (1 - p.alpha) * Y / L

    # Households choose a job, then saving, and then have their luck. `later` values their choices.
    later = m.function("later", job, skill, assets)
    mu = m.density("mu", job, skill, assets)
    cash = (1 + r) * assets + job.values(p.home, wage * e)
    power = 1 - p.gamma + 1e-12 * (p.gamma == 1)  # Near zero, utility is the logarithm.
    save = ContinuousChoice(
        assets, lambda s: np.expm1(power * log(cash - s)) / power, later, limits=(0, cash)
    )
    effort = p.disutility + x + p.entry * (job == 0)
    work = DiscreteChoice(job, [0, -effort], save.value, taste=p.taste)
    windfall = Uniform(0, 0.1) + Uniform(0, 0.1)
    luck = chain & Transition(
        assets, lambda gift: assets + gift, windfall, "interpolation", nodes=7
    )

    m.equation("bellman", later, p.beta * luck.expect(work.value.lead))
    m.equation("distribution", mu, work.then(save).then(luck).lag.push(mu.lag))
    placed = work.push(mu)
    m.equation("capital", K, integrate(save.choice * placed) + windfall.mean)
    m.equation("labour", L, integrate(job * e * placed))
    m.outputs(Y=Y, r=r, wage=wage, employment=integrate(job * placed))
    m.outputs(
        C=integrate((cash - save.choice) * placed), saving=save.choice, working=work.chance(1)
    )
