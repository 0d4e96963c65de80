from solver import Normal, Transition, integrate, model


@model
def firms(m):
    p = m.parameters(speed=0.4)
    size = m.axis("size", bounds=(-1, 1), size=17, basis="linear")
    target = m.ar1("target", shock="demand", persistence=0.5, sd=0.01)
    mu = m.density("mu", size)
    drift = size + p.speed * (target.lead - size)
    move = Transition(size, lambda s: drift + s, Normal(0, 0.1), "interpolation", nodes=4)
    m.equation("distribution", mu, move.lag.push(mu.lag))
    m.outputs(mean=integrate(size * mu), weighted=size * mu)
