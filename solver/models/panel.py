from math import inf

from solver import Builder, Matern, Normal, Transition, integrate, model


@model
def panel(m: Builder) -> None:
    """Individuals follow an AR(1) whose innovations' density is itself shocked (Childers 2018).

    The impulses raise the innovations' mean by sd / 10, and their variance by a tenth.
    """
    p = m.parameters(rho=0.8, sd=0.1, sigma=0.01, length=0.2)
    m.ranges(rho=(-1, 1), sd=(0, inf), sigma=(0, inf), length=(0, inf))
    x = m.axis("x", bounds=(-1.5, 1.5), size=41, basis="spline")
    normal = Normal(0, p.sd)

    # This period the density of e is the normal one times 1 + tilt(e), which keeps its mass.
    shock = m.function_shock(
        "tilt",
        x,
        covariance=Matern(p.length, smoothness=2.5),
        scale=p.sigma,
        impulses={"mean_shift": x / p.sd / 10, "variance_shift": ((x / p.sd) ** 2 - 1) / 20},
    )
    e = x - p.rho * x.prime
    usual, tilted = normal.density(e), normal.density(e) * shock.at(e)
    change = tilted - usual * (integrate(tilted, x) / integrate(usual, x))

    density = m.density("density", x)
    move = Transition(x, lambda e: p.rho * x + e, shock=normal)
    extra = integrate(change * density.lag.at(x.prime), x.prime)
    m.equation("distribution", density, move.lag.push(density.lag) + extra)
    mean = integrate(x * density)
    m.outputs(mean=mean, variance=integrate(x**2 * density) - mean**2)
