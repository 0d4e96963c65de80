from math import inf

from solver import Builder, Rouwenhorst, Transition, derivative, exp, integrate, minimum, model


@model
def fiscal_hank(m: Builder) -> None:
    """HANK with sticky wages, a real-rate rule, deficits and news of policy. Annual."""
    p = m.parameters(gamma=2.0, r=0.02, B=0.7, G=0.2, rho_e=0.91, sd_e=0.7, kappa=0.05, frisch=1.0)
    m.parameters(rho_B=0.7, rho_G=0.76, rho_r=0.6)
    m.parameters(sigma_spending=0.01, sigma_spending_news=0.01)
    m.parameters(sigma_rate=0.01, sigma_guidance=0.01)
    m.ranges(gamma=(0, inf), r=(-1, inf), B=(0, inf), G=(0, 1), rho_e=(-1, 1), sd_e=(0, inf))
    m.ranges(kappa=(0, inf), frisch=(0, inf), sigma_spending=(0, inf), sigma_rate=(0, inf))
    m.ranges(sigma_spending_news=(0, inf), sigma_guidance=(0, inf))
    skill = m.discrete("skill", 7)
    assets = m.axis("assets", bounds=(0, 100), size=200, basis="linear", crowding=1000)
    chain = Rouwenhorst(skill, p.rho_e, p.sd_e)
    e = exp(chain.states) / integrate(exp(chain.states) * chain.stationary)
    beta = m.calibrated("beta", guess=exp(-0.12 * p.gamma * p.sd_e**2) / (1 + p.r))

    # Policy. The real rate is agreed in one period and paid in the next.
    g = m.ar1("spending_shift", shock="spending", persistence=p.rho_G, sd=p.sigma_spending)
    g += m.news("spending_news", periods=5, sd=p.sigma_spending_news)
    r = p.r + m.ar1("rate_shift", shock="rate", persistence=p.rho_r, sd=p.sigma_rate)
    r += m.news("guidance", periods=8, sd=p.sigma_guidance)
    Y, debt = m.scalar("Y", guess=1), m.scalar("debt", guess=p.B)
    m.equation("debt rule", debt - p.B, p.rho_B * (debt.lag - p.B + g))
    T = (1 + r.lag) * debt.lag + p.G + g - debt

    # Households would consume `wanted` if they could borrow.
    income = (Y - T) * e
    cash = (1 + r.lag) * assets + income
    wanted = m.function("wanted", skill, assets, guess=0.2 + 0.5 * income + 0.1 * assets)
    density = m.density("density", skill, assets)
    c = minimum(wanted, cash)
    save = Transition(assets, cash - c)
    marginal_value = beta * (1 + r) * chain.expect(c.lead**-p.gamma)
    m.equation("euler", wanted, save.expect(marginal_value ** (-1 / p.gamma)))
    m.equation("distribution", density, (chain & save).lag.push(density.lag))
    C, A = integrate(c * density), integrate((cash - c) * density)
    m.equation("bonds", A, debt)
    m.target("unit output", Y, 1)

    # Unions.
    inflation = m.scalar("inflation")
    wedge = Y ** (1 / p.frisch) * C**p.gamma / (1 - T / Y)
    m.equation("wages", inflation, p.kappa * (wedge / wedge.steady - 1) + beta * inflation.lead)
    m.outputs(C=C, A=A, T=T, purchases=p.G + g, real_rate=r, c=c, income=income)
    mpc = derivative(c, assets) / (1 + r.lag)
    m.outputs(constrained=integrate((wanted > cash) * density), MPC=integrate(mpc * density))
    m.outputs(mpc=mpc)
