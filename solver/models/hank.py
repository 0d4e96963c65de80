from math import inf

from solver import Builder, Rouwenhorst, Transition, exp, integrate, log, minimum, model


@model
def hank(m: Builder) -> None:
    """One-asset HANK with sticky prices and a Taylor rule (Auclert et al. 2021). Quarterly."""
    p = m.parameters(gamma=2.0, frisch=0.5, B=5.6, mu=1.2, kappa=0.1, phi=1.5)
    m.parameters(rho_e=0.966, sd_e=0.5, rho_rate=0.61, rho_tfp=0.8, rho_markup=0.8)
    m.parameters(sigma_rate=0.01, sigma_tfp=0.01, sigma_markup=0.01)
    m.ranges(gamma=(0, inf), frisch=(0, inf), B=(0, inf), mu=(1, inf), kappa=(0, inf))
    m.ranges(rho_e=(-1, 1), sd_e=(0, inf))
    m.ranges(sigma_rate=(0, inf), sigma_tfp=(0, inf), sigma_markup=(0, inf))
    skill = m.discrete("skill", 7)
    assets = m.axis("assets", bounds=(0, 150), size=200, basis="linear", crowding=1000)
    chain = Rouwenhorst(skill, p.rho_e, p.sd_e)
    e = exp(chain.states) / integrate(exp(chain.states) * chain.stationary)
    beta = m.calibrated("beta", guess=0.995 - 0.025 * p.gamma * p.sd_e**2)
    labor_weight = m.calibrated("labor_weight", guess=0.95 / p.mu)

    i = 0.005 + m.ar1("rate_shift", shock="rate", persistence=p.rho_rate, sd=p.sigma_rate)
    Z = exp(m.ar1("z", shock="tfp", persistence=p.rho_tfp, sd=p.sigma_tfp))
    markup = p.mu + m.ar1(
        "markup_shift", shock="markup", persistence=p.rho_markup, sd=p.sigma_markup
    )

    # Firms and the central bank.
    Y, wage = m.scalar("Y", guess=1), m.scalar("wage", guess=1 / p.mu)
    inflation = m.scalar("inflation")
    rise = log(1 + inflation)
    dividend = Y - wage * Y / Z - markup / (markup - 1) * rise**2 * Y / (2 * p.kappa)
    nominal_rate = i + p.phi * inflation
    r = (1 + nominal_rate.lag) / (1 + inflation) - 1
    discounted = Y.lead / Y * rise.lead / (1 + r.lead)
    m.equation("phillips curve", rise, p.kappa * (wage / Z - 1 / markup) + discounted)

    # Households would consume `wanted` if they could borrow, and `most` if they saved nothing.
    unearned = (1 + r) * assets + (dividend - r * p.B) * e
    wanted = m.function("wanted", skill, assets, guess=0.3 + 0.6 * e + 0.03 * assets)
    most = m.function("most", skill, assets, guess=e + assets)
    density = m.density("density", skill, assets)
    c = minimum(wanted, most)
    hours = (wage * e * c**-p.gamma / labor_weight) ** p.frisch
    most_hours = (wage * e * most**-p.gamma / labor_weight) ** p.frisch
    saving = unearned + wage * e * hours - c
    move = chain & Transition(assets, saving)

    marginal_value = beta * (1 + r.lead) * move.expect(c.lead**-p.gamma)
    m.equation("euler", wanted, marginal_value ** (-1 / p.gamma))
    m.equation("hand to mouth", most, unearned + wage * e * most_hours)
    m.equation("distribution", density, move.lag.push(density.lag))
    m.equation("bonds", integrate(saving * density), p.B)
    m.equation("labor", integrate(e * hours * density), Y / Z)
    m.target("no inflation", inflation, 0)
    m.target("unit output", Y, 1)
    m.outputs(r=r, nominal_rate=nominal_rate, C=integrate(c * density), c=c, hours=hours)
