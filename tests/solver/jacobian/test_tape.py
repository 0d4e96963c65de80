"""A model run from a table, against the same model written out."""

import jax
import numpy as np

import solver
from solver import exp, log, maximum, pointwise
from solver._jacobian import tape
from solver._jacobian.economy import Economy


@solver.model
def tangle(m):
    p = m.parameters(a=0.5, b=1.5)
    x, y, z = (m.scalar(name, 1.0) for name in "xyz")
    e, scale = m.shock("e"), m.calibrated("scale", 2.0)
    shared = (x * y.lead) ** p.b / scale + (-p.a) ** 2
    m.equation("first", x, shared + shared.lag * (-z) ** 3 + e.lag + e.lead)
    m.equation("second", log(y), pointwise(lambda u, v, w: u * v / w)(x.shift(-3), z, y.steady))
    m.equation("third", z**2, maximum(x, p.a * y.shift(2)) * exp(e) + sum(x * n for n in range(50)))
    m.target("level", x, 1.0)
    m.outputs(ratio=x / x.lag, same=z.lead, constant=p.a)


def test_values_and_derivatives_are_those_of_the_graph(monkeypatch):
    plain = Economy(tangle, {})
    monkeypatch.setattr(tape, "LARGE", 0)
    taped = Economy(tangle, {})
    assert taped.taped and not plain.taped
    x, theta = np.linspace(1.1, 2, plain.length), np.array([0.5, 1.5])

    def by_graph(x, theta):
        blocks = plain.scalar_circuit(plain.evaluation(x, theta)).flatten()
        return {key: block.dense() for key, block in blocks.items()}

    def by_tape(x, theta):
        return dict(taped.taped_rows(x, theta)[0])

    def everything(economy, steady, rows):
        def squares(x):
            return sum((slope**2).sum() for slope in rows(x, theta).values())

        return economy.residual(x, theta), steady(x, theta), rows(x, theta), jax.grad(squares)(x)

    expected = jax.jit(lambda: everything(plain, jax.jacfwd(plain.residual), by_graph))()
    found = jax.jit(lambda: everything(taped, taped.taped_jacobian, by_tape))()
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-12, 1e-12), found, expected)
