from math import inf, pi

import numpy as np

from solver import Builder, Expression, FractionalBrownian, distance, exp, integrate, log, model


@model
def geography(m: Builder) -> None:
    """Workers trade and migrate on a circle, as amenities change across it (Childers 2018).

    With `unevenness` above zero, places near the middle are lastingly more pleasant.
    """
    p = m.parameters(sigma=4.0, mu=0.4, tau=0.2, sd_move=0.05, beta=0.96, unevenness=0.0)
    m.parameters(sd_spread=0.04, persistence=0.98, sigma_amenity=0.01)
    m.ranges(sigma=(1, inf), mu=(0, 1), tau=(0, inf), sd_move=(0, inf), beta=(0, 1))
    m.ranges(sd_spread=(0, inf), sigma_amenity=(0, inf))
    here = m.axis("location", bounds=(0, 1), size=320, basis="fourier", periodic=True)
    there = here.prime
    d = distance(here, there)

    def average(kernel: Expression, value: Expression) -> Expression:
        return integrate(kernel * value.at(there), there) / integrate(kernel, there)

    # Amenities spread out and fade.
    population = m.density("population", here)
    amenity = m.function("amenity", here)
    news = m.function_shock(
        "amenity",
        here,
        covariance=FractionalBrownian(hurst=0.7),
        scale=p.sigma_amenity,
        impulses={"spike": exp(-50000 * (here - 0.5) ** 2)},
    )
    spread = exp(-(d**2) / (2 * p.sd_spread**2))
    m.equation("amenities", amenity, p.persistence * average(spread, amenity.lag) + news)

    # Trade sets wages and prices, given where people live.
    wage, price = m.function("wage", here, guess=1), m.function("price", here, guess=1)
    trade = exp(-p.tau * (p.sigma - 1) * d)
    income = 1 - p.mu + p.mu * population * wage
    supply = average(trade, population * wage ** (1 - p.sigma))
    demand = average(trade, income * price ** (p.sigma - 1))
    m.equation("price index", price, supply ** (1 / (1 - p.sigma)))
    m.equation("wages", wage, demand ** (1 / p.sigma))
    real_wage = wage * price**-p.mu

    # Workers pick next period's place by logit. `value` is that of starting the period there.
    flow = real_wage + amenity - p.unevenness * np.cos(2 * pi * here) + np.euler_gamma
    moving = exp(-(d**2) / (2 * p.sd_move**2))
    staying = (1 + np.euler_gamma + log(integrate(moving, there))) / (1 - p.beta)
    value = m.function("value", here, guess=staying)
    appeal = exp(p.beta * (value - staying))  # Less a constant, so that it cannot overflow.
    options = integrate(moving * appeal.at(there), there)
    m.equation("bellman", value, (flow + log(options)).lead + p.beta * staying)
    arrivals = appeal * integrate(moving * (population / options).at(there), there)
    m.equation("migration", population, arrivals.lag)
    m.outputs(income=income, real_wage=real_wage)
