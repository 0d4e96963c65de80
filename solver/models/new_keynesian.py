from math import inf

from solver import Builder, model


@model
def new_keynesian(m: Builder) -> None:
    """The three-equation model, in percent deviations from its steady state. Quarterly."""
    p = m.parameters(beta=0.99, sigma=1.5, kappa=0.15, phi_pi=1.6, phi_x=0.25)
    m.parameters(rho_r=0.7, rho_g=0.8, rho_u=0.5, sigma_g=0.25, sigma_u=0.15, sigma_m=0.2)
    m.ranges(sigma_g=(0, inf), sigma_u=(0, inf), sigma_m=(0, inf))

    x, pinf, r = m.scalar("x"), m.scalar("pinf"), m.scalar("r")
    g = m.ar1("g", shock="e_g", persistence=p.rho_g, sd=p.sigma_g)
    u = m.ar1("u", shock="e_u", persistence=p.rho_u, sd=p.sigma_u)
    desired_rate = p.phi_pi * pinf + p.phi_x * x
    surprise = p.sigma_m * m.shock("e_m")

    m.equation("demand", x, x.lead - (r - pinf.lead) / p.sigma + g)
    m.equation("phillips curve", pinf, p.beta * pinf.lead + p.kappa * x + u)
    m.equation("policy rule", r, p.rho_r * r.lag + (1 - p.rho_r) * desired_rate + surprise)
