"""Programs and anchors kept on disk: found again by the same model, and never by another."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from solver import Custom, Engine, Transition, _kept, integrate, model, models, pointwise
from solver._jacobian.economy import Economy
from solver._steady.search import Search

SETTINGS = {"slope": 2.0}


@pytest.fixture
def cache(tmp_path):
    usual = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path / "programs"
    jax.config.update("jax_compilation_cache_dir", usual)


def scaled(x):
    return SETTINGS["slope"] * x


def small(function=scaled, constant=1.0, power=2, date=-1, default=0.5, name="x", guess=0.0):
    """x = rho x.lag + constant + function(e), with the output x ** power."""

    @model
    def declared(m):
        rho, x = m.parameters(rho=default).rho, m.scalar(name, guess=guess)
        m.equation("law", x, rho * x.shift(date) + constant + pointwise(function)(m.shock("e")))
        m.outputs(raised=x**power)

    return declared


def digest(declared, **grids):
    return Economy(declared, grids)._digest(False)


def impact(solution):
    return solution.impulse_responses(0)["e"]["x"][0]


def with_slope(slope):
    function = jax.custom_jvp(lambda x: x)
    function.defjvps(lambda change, *_: slope * change)
    return function


def test_each_edit_that_matters_changes_the_digest():
    table = np.arange(5000.0)
    edits = [
        {},
        {"constant": 1 + 1e-15},
        {"power": 3},
        {"date": 1},
        {"name": "y"},
        {"guess": 1.0},
        {"function": jnp.sin},
        {"function": jnp.cos},
        {"function": lambda x: 3 * x},
        {"function": with_slope(1.0)},
        {"function": with_slope(2.0)},
        {"function": lambda x: jnp.interp(x, table, table)},
        {"function": lambda x: jnp.interp(x, table, np.where(table == 2500, 0, table))},
    ]
    digests = [digest(small(**edit)) for edit in edits]
    assert None not in digests and len(set(digests)) == len(edits)
    assert digest(small(default=0.7)) == digest(small(lambda x: 2.0 * x)) == digests[0]


def test_the_digest_sees_grids_and_a_users_density():
    def spread(density):
        @model
        def declared(m):
            x = m.axis("x", bounds=(-2, 2), size=12)
            mu, move = m.density("mu", x), Transition(x, lambda s: x / 2 + s, shock=density)
            m.equation("distribution", mu, move.lag.push(mu.lag))
            m.outputs(mean=integrate(x * mu))

        return declared

    tent, dome = (Custom(lambda x, k=k: 1 - jnp.abs(x) ** k, (-1, 1)) for k in (1, 2))
    grids = {}, {"size": 13}, {"bounds": (-2, 3)}, {"basis": "linear"}
    digests = [digest(spread(dome)), *(digest(spread(tent), x=grid) for grid in grids)]
    assert None not in digests and len(set(digests)) == len(digests)


def test_every_built_in_model_has_a_digest_of_its_own():
    digests = {digest(each) for each in models.BUILT_IN.values()}
    assert None not in digests and len(digests) == len(models.BUILT_IN)


def test_a_function_that_calls_back_to_python_has_no_digest():
    def outside(x):
        fixed = jax.lax.stop_gradient(x)
        return x * jax.pure_callback(np.cos, jax.ShapeDtypeStruct(x.shape, float), fixed)

    assert digest(small(outside)) is None


def test_a_second_engine_neither_traces_nor_searches_and_mends_damage(cache):
    def refuse(*_, **__):
        raise AssertionError("This was kept.")

    assert Engine(small()).solve().steady_state["raised"] == pytest.approx(4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Economy, "evaluation", refuse)
        patch.setattr(Search, "_cleared", refuse)
        assert impact(Engine(small()).solve()) == pytest.approx(2)
    assert Engine(small(), {"rho": 0.75}).solve().steady_state["x"] == pytest.approx(4)
    for file in cache.iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert impact(Engine(small()).solve()) == pytest.approx(2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Economy, "evaluation", refuse)
        assert impact(Engine(small()).solve()) == pytest.approx(2)


def test_a_value_that_changes_under_an_engine_is_not_kept_as_the_old_one(cache):
    engine = Engine(small(lambda x: SETTINGS["slope"] * x))
    assert engine.anchor.found
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(SETTINGS, "slope", 5.0)
        engine.solve({"rho": 0.6})
        assert impact(Engine(small(lambda x: scaled(x))).solve({"rho": 0.6})) == pytest.approx(5)
    assert impact(Engine(small(lambda x: scaled(x))).solve({"rho": 0.6})) == pytest.approx(2)


def test_the_oldest_programs_make_room(tmp_path, monkeypatch):
    for age, name in enumerate("abc"):
        (tmp_path / name).write_bytes(bytes(40))
        os.utime(tmp_path / name, (1000 - age,) * 2)
    monkeypatch.setattr(_kept, "ROOM", 100)
    _kept._make_room(tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a", "b"]


def test_a_new_process_runs_what_this_one_kept():
    """It has lowered no call to LAPACK, which JAX links only then."""
    code = """
import solver, solver.models, solver._jacobian.economy as economy
economy.Economy.evaluation = None
print(solver.solve(solver.models.growth).status)
"""
    assert Engine(models.growth).solve().ok
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "ok"
