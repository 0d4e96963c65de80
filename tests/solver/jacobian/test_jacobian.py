"""The structured Jacobian against dense jacfwd of the same residual."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import solver
from solver import Markov, Normal, Transition, exp, integrate, maximum, where
from solver._jacobian.economy import Economy, shock_column
from solver._jacobian.evaluate import DatedEvaluation, _power
from solver._jacobian.factors import Tensor
from solver._language.expression import Parameter, Shock
from solver.models import BUILT_IN


@solver.model
def every_operation(m):
    """Not economics: one of each kind of node. A Jacobian needs no steady state."""
    p = m.parameters(a=0.3)
    kind = m.types("kind", [0.4, 0.6])
    job = m.discrete("job", 2)
    x = m.axis("x", bounds=(-3, 3), size=9)
    y = m.axis("y", bounds=(0, 2), size=4, basis="chebyshev")
    k = m.scalar("k", guess=0.5)
    f = m.function("f", job, x, guess=1 + 0.3 * x + 0.1 * job)
    g = m.function("g", y, guess=1 + y**2)
    mu = m.density("mu", kind, job, x, y, guess=exp(-(x**2) / 4) * (1 + y + job))
    finding = 0.3 + 0.1 * k + 0.05 * f.at({job: 1, x: 0.2})
    jobs = Markov(job, [[1 - finding, finding], [0.1 * k.lead, 1 - 0.1 * k.lead]])
    drift = Transition(x, lambda s: 0.5 * f + job.prime + s + 0.1 * s**3, shock=Normal(0, k))
    slide = Transition(y, lambda s: 0.4 * g + s * k, shock=solver.Uniform(0, p.a), nodes=3)
    soft = solver.pointwise(lambda u, v: jnp.logaddexp(u, v))
    near = integrate(exp(-k * (y - y.prime) ** 2) * g.lead.at(y.prime), y.prime)
    spread = solver.functional(lambda v, w: jnp.sum(jnp.sort(v.ravel()) ** 2) * w.mean(), g, k)
    m.equation("f", maximum(f, 0.9 * k), (jobs & drift).expect(soft(f.lead, x)) + m.shock("e"))
    m.equation("g", g * g.steady, near + g.at(0.6 * g.lag - 0.4) + integrate(f * mu))
    m.equation("mu", mu, (jobs & drift & slide).lag.push(mu.lag))
    m.equation("k", k, spread + integrate(where(f > 1.1, g, np.log(k)) * mu))


def both_jacobians(economy):
    structure = economy.structure
    rows = structure.equations | structure.outputs
    theta = np.array(list(economy.model.parameters.values()))

    @jax.jit
    def compute(theta):
        steady = economy.evaluation(economy.guess(theta), theta)
        leaves = {n: v for n, v in structure.variables.items()}
        leaves |= {shock_column(n): s for n, s in economy.model.declared.shocks.items()}
        names = {leaf: name for name, leaf in leaves.items()}

        def residual(changes):
            def path(leaf, date):
                if isinstance(leaf, Parameter):
                    return steady(leaf)
                stand_in, date = structure.stand_ins.get((leaf, date), (leaf, date))
                return steady(leaf) + changes[names[stand_in], date].reshape(steady(leaf).shape)

            value = DatedEvaluation(steady, path)
            return {name: value(row).ravel() for name, row in rows.items()}

        zero = {
            (name, date): jnp.zeros(economy.grid.size(leaf.axes))
            for name, leaf in leaves.items()
            for date in ((0,) if isinstance(leaf, Shock) else (-1, 0, 1))
        }
        blocks = economy.circuit(steady, rows).flatten()
        dense = {key: block.dense() for key, block in blocks.items()}
        transposed = {key: block.T @ jnp.eye(len(dense[key])) for key, block in blocks.items()}
        return dense, transposed, jax.jacfwd(residual)(zero)

    return jax.tree.map(np.asarray, compute(theta))


@pytest.mark.parametrize(
    ("model", "grids"),
    [
        (BUILT_IN["krusell_smith"], {"cash": {"size": 40}}),
        (BUILT_IN["hank"], {"assets": {"size": 12}, "skill": {"size": 3}}),
        (every_operation, {}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_structured_jacobian_equals_jacfwd(model, grids):
    dense, transposed, oracle = both_jacobians(Economy(model, grids))
    for row, parts in oracle.items():
        for key, expected in parts.items():
            assert np.isfinite(expected).all()
            found = dense.get((row, *key), np.zeros_like(expected))
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10, err_msg=f"{row} {key}")
    for key, matrix in dense.items():
        np.testing.assert_allclose(transposed[key].T, matrix, rtol=0, atol=1e-10)


def block_shapes(name, grids):
    engine = solver.Engine(BUILT_IN[name], grids=grids)
    x, theta = np.zeros(engine.economy.length), np.zeros(len(engine.parameters))
    dynamics = engine.dynamics
    return dynamics.jacobian.shapes(dynamics.linearise.shapes(x, theta))


def test_blocks_keep_their_structure():
    blocks = block_shapes("krusell_smith", {"cash": {"size": 50}})
    ((own,),) = blocks["wanted", "wanted", 0].chains
    assert isinstance(own, Tensor) and own.pointwise and own.array.shape == (50,)
    assert blocks["wanted", "wanted", 1].holds_matrix
    assert ("wanted", "mu", 0) not in blocks


@pytest.mark.parametrize("name", ["aiyagari", "hank"])
def test_interpolated_blocks_grow_linearly(name):
    blocks = block_shapes(name, {"assets": {"size": 2000}})
    assert max(array.size for array in jax.tree.leaves(blocks)) <= 2 * 7 * 2000


@pytest.mark.parametrize("y", [0.0, 1.0, 2.0, -3.0, 0.5, -1.7])
def test_a_power_on_a_grid_is_numpys_at_every_sign_and_size(y):
    x = np.array([-2.5, -1.0, 0.0, 1e-40, 0.3, 1.0, 7.0, 1e40, np.inf, np.nan])
    with np.errstate(all="ignore"):
        expected, slopes = x**y, y * x ** (y - 1)
    np.testing.assert_allclose(jax.jit(_power)(x, y), expected, rtol=1e-13)
    found = jax.jit(lambda x, y: jax.jvp(lambda x: _power(x, y), (x,), (np.ones(10),))[1])(x, y)
    usual = np.isfinite(x) & (x != 0)
    np.testing.assert_allclose(found[usual], slopes[usual], rtol=1e-13)
