from math import inf

from solver import Builder, Rouwenhorst, Transition, exp, integrate, log, maximum, minimum, model


@model
def two_asset(m: Builder) -> None:
    """HANK with a liquid and an illiquid account (Auclert et al. 2021). Quarterly."""
    p = m.parameters(gamma=2.0, frisch=1.0, rho_e=0.966, sd_e=0.92, omega=0.005, chi0=0.25)
    m.parameters(r_ss=0.0125, K_ss=10.0, wealth=14.0, liquid_ss=1.04, debt=2.8, G_ss=0.2)
    m.parameters(delta=0.02, eps_I=4.0, kappa_p=0.1, kappa_w=0.1, mu_w=1.1, phi=1.5)
    m.parameters(rho_rate=0.61, rho_tfp=0.8, rho_spending=0.8)
    m.parameters(sigma_rate=0.01, sigma_tfp=0.01, sigma_spending=0.01)
    m.ranges(gamma=(0, inf), frisch=(0, inf), rho_e=(-1, 1), sd_e=(0, inf), chi0=(0, inf))
    m.ranges(K_ss=(0, inf), wealth=(0, inf), liquid_ss=(0, inf), delta=(0, 1), eps_I=(0, inf))
    m.ranges(kappa_p=(0, inf), kappa_w=(0, inf), mu_w=(0, inf))
    m.ranges(sigma_rate=(0, inf), sigma_tfp=(0, inf), sigma_spending=(0, inf))
    skill = m.discrete("skill", 3)
    b = m.axis("liquid_assets", bounds=(0, 50), size=30, basis="linear", crowding=200)
    a = m.axis("illiquid_assets", bounds=(0, 400), size=70, basis="linear", crowding=4000)
    chain = Rouwenhorst(skill, p.rho_e, p.sd_e)
    e = exp(chain.states) / integrate(exp(chain.states) * chain.stationary)
    beta = m.calibrated("beta", guess=1 / (1 + p.r_ss + 0.006 * p.gamma * p.sd_e**2))
    chi1, labor_weight = m.calibrated("chi1", guess=6.5), m.calibrated("labor_weight", guess=1.7)

    # Technology and the markup are set so that output is one and firms are worth `equity_ss`.
    equity_ss = p.wealth - p.debt
    mc_ss = 1 - p.r_ss * (equity_ss - p.K_ss)
    alpha = (p.r_ss + p.delta) * p.K_ss / mc_ss
    Z = p.K_ss**-alpha * exp(m.ar1("z", shock="tfp", persistence=p.rho_tfp, sd=p.sigma_tfp))
    shift = m.ar1("rate_shift", shock="rate", persistence=p.rho_rate, sd=p.sigma_rate)
    G = p.G_ss + m.ar1(
        "spending_shift", shock="spending", persistence=p.rho_spending, sd=p.sigma_spending
    )

    # Firms and the central bank.
    Y, wage = m.scalar("Y", guess=1), m.scalar("wage", guess=mc_ss * (1 - alpha))
    K, equity = m.scalar("K", guess=p.K_ss), m.scalar("equity", guess=equity_ss)
    inflation = m.scalar("inflation")
    nominal_rate = p.r_ss + shift + p.phi * inflation
    r = (1 + nominal_rate.lag) / (1 + inflation) - 1
    N = (Y / Z / K.lag**alpha) ** (1 / (1 - alpha))
    mc, rise = wage * N / (1 - alpha) / Y, log(1 + inflation)
    m.equation("prices", rise, p.kappa_p * (mc - mc_ss) + Y.lead / Y * rise.lead / (1 + r.lead))
    growth = K / K.lag - 1
    Q = 1 + growth / (p.delta * p.eps_I)
    investment = K - (1 - p.delta) * K.lag + K.lag * growth * (Q - 1) / 2
    m.equation("capital", (1 + r.lead) * Q * K, (alpha * mc * Y - investment + Q * K).lead)
    dividend = Y - wage * N - investment - rise**2 * Y / (2 * p.kappa_p * (1 - mc_ss))
    m.equation("equity", (1 + r.lead) * equity, (dividend + equity).lead)

    # A fund holds all equity and some bonds. Taxes on wages pay for spending and interest.
    share = equity_ss / (p.wealth - p.liquid_ss)
    r_illiquid = share * (dividend + equity) / equity.lag + (1 - share) * (1 + r) - 1
    r_liquid, income = r - p.omega, wage * N - r * p.debt - G

    # If they could borrow, households would consume `wanted`, and deposit at the rate `desired`.
    wanted = m.function("wanted", skill, b, a, guess=0.25 + 0.3 * e + 0.05 * b + 0.02 * a)
    desired = m.function("desired", skill, b, a, guess=-0.02)
    density = m.density("density", skill, b, a, guess=exp(-b - a / 10))
    held = (1 + r_illiquid) * a
    base = held + p.chi0
    rate = maximum(desired, -held / base)
    cost = chi1 / 2 * rate**2 * base
    most = income * e + (1 + r_liquid) * b - rate * base - cost
    c = minimum(wanted, most)
    b_next, a_next = most - c, held + rate * base
    save = Transition(b, b_next) & Transition(a, a_next)

    # Marginal values. `save` interpolates what is nearly linear: consumption, and their ratio.
    uc, saved_cost = c**-p.gamma, chi1 * rate * (1 + rate / 2)
    on_b = beta * chain.expect(((1 + r_liquid) * uc).lead)
    on_a = beta * chain.expect(((1 + r_illiquid) * (1 + saved_cost) * uc).lead)
    m.equation("liquid euler", wanted, save.expect(on_b ** (-1 / p.gamma)))
    worth = save.expect(on_a / on_b) * (c / wanted) ** p.gamma
    m.equation("illiquid euler", 1 + chi1 * desired, worth)
    m.equation("distribution", density, (chain & save).lag.push(density.lag))
    liquid, illiquid = integrate(b_next * density), integrate(a_next * density)
    m.equation("assets", liquid + illiquid, equity + p.debt)

    # Unions.
    UCE, wage_rise = integrate(e * uc * density), log((1 + inflation) * wage / wage.lag)
    wedge = labor_weight * N ** (1 + 1 / p.frisch) - income * UCE / p.mu_w
    m.equation("wages", wage_rise, p.kappa_w * wedge + beta * wage_rise.lead)
    m.target("no inflation", inflation, 0)
    m.target("unit output", Y, 1)
    m.target("liquid wealth", liquid, p.liquid_ss)
    m.outputs(C=integrate(c * density), I=investment, N=N, liquid=liquid, illiquid=illiquid)
    m.outputs(r=r, r_illiquid=r_illiquid, nominal_rate=nominal_rate, UCE=UCE, c=c)
