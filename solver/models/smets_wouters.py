from math import inf

from solver import Builder, Expression, model


@model
def smets_wouters(m: Builder) -> None:
    """Smets and Wouters (2007) as they estimated it: linear, in percent, at its mode. Quarterly."""
    p = m.parameters(delta=0.025, lambda_w=1.5, g_y=0.18, eps_p=10.0, eps_w=10.0)
    m.parameters(sigma_c=1.395, habit=0.712, sigma_l=1.92, varphi=5.488, psi=0.547)
    m.parameters(alpha=0.193, Phi=1.615, xi_p=0.656, xi_w=0.738, iota_p=0.228, iota_w=0.592)
    m.parameters(rho=0.815, r_pi=2.029, r_y=0.085, r_dy=0.223)
    m.parameters(gamma_bar=0.432, pi_bar=0.818, beta_bar=0.161, l_bar=-0.103)
    m.parameters(rho_a=0.959, rho_b=0.182, rho_g=0.976, rho_i=0.71, rho_r=0.127, rho_ga=0.526)
    m.parameters(rho_p=0.904, rho_w=0.972, mu_p=0.745, mu_w=0.888)
    sds = {"a": 0.452, "b": 0.242, "g": 0.52, "i": 0.45, "r": 0.24, "p": 0.141, "w": 0.244}
    m.parameters(**{f"sig_{shock}": sd for shock, sd in sds.items()})
    m.ranges(**{f"sig_{shock}": (0, inf) for shock in sds})
    m.ranges(alpha=(0, 1), psi=(0, 1), xi_p=(0, 1), xi_w=(0, 1), sigma_c=(0, inf))

    # The balanced growth path.
    growth = 1 + p.gamma_bar / 100
    R = (1 + p.beta_bar / 100) * growth**p.sigma_c
    discount, rent, labour_share = growth / R, R - 1 + p.delta, 1 - p.alpha
    k_y = p.alpha / rent
    i_y = (growth - 1 + p.delta) * k_y
    c_y = 1 - p.g_y - i_y
    habit = p.habit / growth
    substitution = (1 - habit) / (p.sigma_c * (1 + habit))
    complementarity = (1 - 1 / p.sigma_c) * labour_share / (c_y * p.lambda_w)
    wear, inertia = 1 - (1 - p.delta) / growth, growth**2 * p.varphi

    # Technology, the risk premium, spending, investment, policy, and the two markups.
    e = {name: getattr(p, f"sig_{name}") * m.shock(f"e_{name}") for name in sds}
    e["g"] += p.rho_ga * e["a"]
    e["p"], e["w"] = e["p"] - p.mu_p * e["p"].lag, e["w"] - p.mu_w * e["w"].lag
    a, b, g, v, u_r, u_p, u_w = map(m.scalar, ("a", "b", "g", "v", "u_r", "u_p", "u_w"))
    for name, x in zip(sds, (a, b, g, v, u_r, u_p, u_w), strict=True):
        m.equation(f"disturbance_{name}", x, getattr(p, f"rho_{name}") * x.lag + e[name])

    def real_economy(tag: str, real_rate: Expression) -> tuple[Expression, ...]:
        names = ("y", "c", "i", "l", "w", "q", "rk", "kbar")
        y, c, i, hours, w, q, rk, kbar = (m.scalar(name + tag) for name in names)
        utilisation = rk * (1 - p.psi) / p.psi
        k = kbar.lag + utilisation
        smoothed = habit * c.lag + c.lead + complementarity * (hours - hours.lead)
        payoff = (rent * rk.lead + (1 - p.delta) * q.lead) / R
        equations = {
            "euler": (c, smoothed / (1 + habit) - substitution * real_rate + b),
            "arbitrage": (q, payoff - real_rate + b / substitution),
            "investment": (i, (i.lag + discount * i.lead + q / inertia) / (1 + discount) + v),
            "capital": (kbar, (1 - wear) * kbar.lag + wear * (i + inertia * v)),
            "production": (y, p.Phi * (p.alpha * k + labour_share * hours + a)),
            "factor_demand": (rk, w + hours - k),
            "resources": (y, c_y * c + i_y * i + p.alpha * utilisation + g),
        }
        for name, sides in equations.items():
            m.equation(name + tag, *sides)
        marginal_cost = p.alpha * rk + labour_share * w - a
        wage_gap = p.sigma_l * hours + (c - habit * c.lag) / (1 - habit) - w
        return y, c, i, hours, w, marginal_cost, wage_gap

    r, pi = m.scalar("r"), m.scalar("pi")
    y, c, i, hours, w, marginal_cost, wage_gap = real_economy("", r - pi.lead)
    potential, *_, flexible_cost, flexible_gap = real_economy("_star", m.scalar("r_star"))
    m.equation("flexible_prices", flexible_cost, 0)
    m.equation("flexible_wages", flexible_gap, 0)

    def slope(calvo: Expression, markup: Expression, curvature: Expression) -> Expression:
        return (1 - calvo) * (1 - discount * calvo) / calvo / ((markup - 1) * curvature + 1)

    prices = p.iota_p * pi.lag + discount * pi.lead + slope(p.xi_p, p.Phi, p.eps_p) * marginal_cost
    m.equation("prices", pi, prices / (1 + discount * p.iota_p) + u_p)
    wages = w.lag + discount * (w + pi).lead + slope(p.xi_w, p.lambda_w, p.eps_w) * wage_gap
    indexation = p.iota_w * pi.lag - (1 + discount * p.iota_w) * pi
    m.equation("wages", w, (wages + indexation) / (1 + discount) + u_w)
    gap = y - potential
    target = p.r_pi * pi + p.r_y * gap
    m.equation("policy", r, p.rho * r.lag + (1 - p.rho) * target + p.r_dy * (gap - gap.lag) + u_r)

    trending = {"output": y, "consumption": c, "investment": i, "wage": w}
    m.outputs(**{f"{name}_growth": x - x.lag + p.gamma_bar for name, x in trending.items()})
    m.outputs(hours=hours + p.l_bar, inflation=pi + p.pi_bar)
    m.outputs(interest_rate=r + 100 * ((1 + p.pi_bar / 100) * R - 1))
