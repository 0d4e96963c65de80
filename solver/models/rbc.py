from math import inf

from solver import Builder, exp, model


@model
def rbc(m: Builder) -> None:
    """A real business cycle with labour and log utility (Feng 2026). Quarterly."""
    p = m.parameters(alpha=0.33, beta=0.99, delta=0.023, psi=1.75, rho=0.95, sigma=0.01)
    m.ranges(alpha=(0, 1), beta=(0, inf), delta=(0, 1), psi=(0, inf), sigma=(0, inf))

    z = m.ar1("z", shock="tfp", persistence=p.rho, sd=p.sigma)
    per_hour = (p.alpha / (1 / p.beta - 1 + p.delta)) ** (1 / (1 - p.alpha))
    hours = m.scalar("l", guess=1 / (1 + p.psi))
    k = m.scalar("k", guess=per_hour * hours)
    y = m.scalar("y", guess=per_hour**p.alpha * hours)
    c = m.scalar("c", guess=y - p.delta * k)

    m.equation("euler", 1 / c, p.beta * (1 - p.delta + p.alpha * y.lead / k) / c.lead)
    m.equation("labor", p.psi * c / (1 - hours), (1 - p.alpha) * y / hours)
    m.equation("resources", c + k, y + (1 - p.delta) * k.lag)
    m.equation("production", y, k.lag**p.alpha * (exp(z) * hours) ** (1 - p.alpha))
