from math import inf

from solver import Builder, exp, model


@model
def growth(m: Builder) -> None:
    """Log utility and full depreciation, so k = alpha beta y exactly (Feng 2026). Annual."""
    p = m.parameters(alpha=0.33, beta=0.96, rho=0.9, sigma=0.01)
    m.ranges(alpha=(0, 1), beta=(0, inf), sigma=(0, inf))

    z = m.ar1("z", shock="tfp", persistence=p.rho, sd=p.sigma)
    k = m.scalar("k", guess=(p.alpha * p.beta) ** (1 / (1 - p.alpha)))
    c = m.scalar("c", guess=k**p.alpha - k)
    y = exp(z) * k.lag**p.alpha

    m.equation("euler", 1 / c, p.beta * p.alpha * y.lead / k / c.lead)
    m.equation("resources", c + k, y)
    m.outputs(y=y)
