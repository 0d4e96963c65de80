from math import inf

from solver import Builder, Rouwenhorst, Transition, exp, integrate, maximum, minimum, model


@model
def khan_thomas(m: Builder) -> None:
    """Firms pay a random fixed cost to invest much (Khan and Thomas 2008). Annual."""
    p = m.parameters(beta=0.961, theta=0.256, nu=0.64, delta=0.085, xi=0.0083, a=0.011)
    m.parameters(hours=1 / 3, rho_e=0.859, sd_e=0.043, rho=0.859, sigma=0.01)
    m.ranges(beta=(0, 1), theta=(0, 1), nu=(0, 1), delta=(0, 1), xi=(0, inf), a=(0, 1))
    m.ranges(hours=(0, inf), rho_e=(-1, 1), sd_e=(0, inf), sigma=(0, inf))
    productivity = m.discrete("productivity", 5)
    k = m.axis("capital", bounds=(0.05, 8), size=500, basis="spline", crowding=160)
    chain = Rouwenhorst(productivity, p.rho_e, p.sd_e)
    z = m.ar1("z", shock="tfp", persistence=p.rho, sd=p.sigma)

    # The household. Guesses come from the economy without frictions or risk.
    K0 = (p.theta * p.hours**p.nu / (1 / p.beta - 1 + p.delta)) ** (1 / (1 - p.theta))
    Y0 = K0**p.theta * p.hours**p.nu
    C = m.scalar("C", guess=Y0 - p.delta * K0)
    chi = m.calibrated("chi", guess=p.nu * Y0 / p.hours / (Y0 - p.delta * K0))
    wage, discount = chi * C, p.beta * C / C.lead

    # A firm moves to `target` if it pays the cost, and else as near to that as it may for `free`.
    n = (p.nu * exp(z + chain.states) * k**p.theta / wage) ** (1 / (1 - p.nu))
    y, left = wage * n / p.nu, (1 - p.delta) * k
    value = m.function("value", productivity, k, guess=k / p.beta + (y - wage * n) / (1 - p.beta))
    marginal = m.function("marginal", productivity, k, guess=p.theta * y / k + 1 - p.delta)
    target = m.function("target", productivity, guess=K0)
    density = m.density("density", productivity, k)
    free = minimum(maximum(target, left - p.a * k), left + p.a * k)
    adjust, stay = chain & Transition(k, target), chain & Transition(k, free)
    stayed = discount * stay.expect(value.lead) - free
    # The value is flat at its peak. `at` reads it by the spline, which keeps it so.
    adjusted = discount * chain.expect(value.lead).at({k: target}) - target

    # The share that pays, and the hours that this takes.
    share = minimum(maximum((adjusted - stayed) / (wage * p.xi), 0), 1)
    cost = p.xi * share**2 / 2
    best = share * adjusted + (1 - share) * stayed - wage * cost
    m.equation("bellman", value, y - wage * n + left + best)
    carried = (1 - share) * free / k * (discount * stay.expect(marginal.lead) - 1)
    m.equation("envelope", marginal, p.theta * y / k + 1 - p.delta + carried)
    m.equation("best capital", 1, discount * adjust.expect(marginal.lead))
    movers, stayers = share * density, (1 - share) * density
    m.equation("distribution", density, adjust.lag.push(movers.lag) + stay.lag.push(stayers.lag))

    K = integrate(target * movers + free * stayers)
    Y, N = integrate(y * density), integrate((n + cost) * density)
    investment = K - integrate(left * density)
    m.equation("goods", C, Y - investment)
    m.target("hours", N, p.hours)
    m.outputs(Y=Y, I=investment, N=N, K=K, wage=wage, adjusting=integrate(movers))
