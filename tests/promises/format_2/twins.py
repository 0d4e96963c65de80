from solver import model


@model
def twins(m):
    """Names that a disk would take for one another, or refuse."""
    p = m.parameters(rho=0.5, Rho=0.2, Status=1.0)
    a = m.axis("a", bounds=(0, 2), size=3, basis="linear")
    Y = m.ar1("Y", shock="e", persistence=p.rho, sd=1)
    y = m.ar1("y", shock="E", persistence=p.Rho, sd=1)
    C, c, v = m.scalar("C"), m.function("c", a), m.function("v", a)
    m.equation("total", C, p.Status + Y + 0.5 * C.lead)
    m.equation("each", c, a * (1 + y))
    m.equation("value", v, 3 * c)
    m.outputs(A=5 * C, V=7 * c, aux=11 * c)
