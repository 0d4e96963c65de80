"""The two economies of tables F.2 and F.3 in Auclert, Bardóczy, Rognlie and Straub (2021).

Both are quarterly, with output of one in the steady state. Shocks and observables are in percent.
"""

from solver import Builder, Rouwenhorst, Transition, exp, integrate, log, minimum, model


def income_risk(m: Builder, most_assets: float) -> tuple:
    skill = m.discrete("skill", 7)
    assets = m.axis("assets", bounds=(0, most_assets), size=200, basis="linear", crowding=1000)
    chain = Rouwenhorst(skill, 0.966, 0.5)
    return skill, assets, chain, exp(chain.states) / integrate(exp(chain.states) * chain.stationary)


@model
def capital(m: Builder) -> None:
    """Krusell-Smith with log utility. The level of productivity is an ARMA(1, 1)."""
    p = m.parameters(sigma=0.4, rho=0.5, theta=0.5)
    alpha, delta, r_ss = 0.11, 0.025, 0.01
    skill, assets, chain, e = income_risk(m, 200)
    beta, K_ss = m.calibrated("beta", guess=0.98), alpha / (r_ss + delta)
    ar = m.ar1("ar", shock="tfp", persistence=p.rho, sd=p.sigma / 100)
    K = m.scalar("K", guess=K_ss)
    Y = (K_ss**-alpha + ar - p.theta * ar.lag) * K.lag**alpha
    R = 1 + alpha * Y / K.lag - delta

    cash = R * assets + (1 - alpha) * Y * e
    wanted = m.function("wanted", skill, assets, guess=0.7 * e + 0.05 * cash)
    density, c = m.density("density", skill, assets), minimum(wanted, cash)
    move = chain & Transition(assets, cash - c)
    m.equation("euler", wanted, 1 / (beta * R.lead * move.expect(1 / c.lead)))
    m.equation("distribution", density, move.lag.push(density.lag))
    m.equation("capital", K, integrate((cash - c) * density))
    m.target("interest rate", R, 1 + r_ss)
    m.outputs(y=100 * Y)


@model
def bonds(m: Builder) -> None:
    """One-asset HANK, with shocks to the interest rate, to spending and to the Phillips curve."""
    p = m.parameters(phi=1.5, phi_y=0.0, kappa=0.1)
    shifts = []
    for name in ("rate", "g", "markup"):
        m.parameters(**{f"sigma_{name}": 0.4, f"rho_{name}": 0.5})
        rho, sigma = getattr(p, f"rho_{name}"), getattr(p, f"sigma_{name}")
        shifts.append(m.ar1(f"{name}_shift", shock=name, persistence=rho, sd=sigma / 100))
    rate_shift, G, markup_shift = shifts
    gamma, frisch, debt, markup = 2, 0.5, 5.6, 1.2
    skill, assets, chain, e = income_risk(m, 150)
    beta, weight = m.calibrated("beta", guess=0.98), m.calibrated("labor_weight", guess=0.8)

    Y, wage = m.scalar("Y", guess=1), m.scalar("wage", guess=1 / markup)
    inflation = m.scalar("inflation")
    # The published estimates fit only if the observed rate lacks the rule's term in output.
    observed_rate = 0.005 + rate_shift + p.phi * inflation
    r = (1 + (observed_rate + p.phi_y * (Y - 1)).lag) / (1 + inflation) - 1
    rise = log(1 + inflation)
    expected = (Y * rise / (1 + r)).lead / Y
    m.equation("prices", rise, p.kappa * (wage - 1 / markup) + expected + markup_shift)

    # Price changes cost nothing to first order, so the dividend leaves that cost out.
    unearned = (1 + r) * assets + ((1 - wage) * Y - r * debt - G) * e
    wanted = m.function("wanted", skill, assets, guess=0.3 + 0.6 * e + 0.03 * assets)
    most = m.function("most", skill, assets, guess=e + assets)
    density, c = m.density("density", skill, assets), minimum(wanted, most)
    labor, most_labor = (e * (wage * e * x**-gamma / weight) ** frisch for x in (c, most))
    saving = unearned + wage * labor - c
    move = chain & Transition(assets, saving)
    marginal_value = beta * (1 + r.lead) * move.expect(c.lead**-gamma)
    m.equation("euler", wanted, marginal_value ** (-1 / gamma))
    m.equation("no saving", most, unearned + wage * most_labor)
    m.equation("distribution", density, move.lag.push(density.lag))
    m.equation("bonds", integrate(saving * density), debt)
    m.equation("labor", integrate(labor * density), Y)
    m.target("no inflation", inflation, 0)
    m.target("unit output", Y, 1)
    m.outputs(y=100 * Y, pi=100 * inflation, i=100 * observed_rate)
