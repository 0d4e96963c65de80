"""Statistics of a distribution on a grid, against a lognormal's in closed form."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtr, ndtri
from numpy.testing import assert_allclose

from solver import ModelError
from solver import _statistics as statistics
from solver._bases import Resolution
from solver._language.expression import Axis, Density

AXIS = Axis("u", Resolution("linear", 3))
KIND = Axis("kind", Resolution(None, 2))
DENSITY = Density("mu", [AXIS])


def on_grid(name, *arguments, density=DENSITY):
    return getattr(statistics, name)(AXIS, density, *arguments).function


def closed_forms(point):
    """For exp(stretch u), where u is normal."""
    location, scale = point[0] * point[2], point[1] * point[2]
    mean, w = jnp.exp(location + scale**2 / 2), jnp.exp(scale**2)
    return {
        ("mean",): mean,
        ("variance",): mean**2 * (w - 1),
        ("sd",): mean * jnp.sqrt(w - 1),
        ("skewness",): (w + 2) * jnp.sqrt(w - 1),
        ("kurtosis",): w**4 + 2 * w**3 + 3 * w**2 - 3,
        ("gini",): 2 * ndtr(scale / np.sqrt(2)) - 1,
        ("quantile", 0.9): jnp.exp(location + scale * ndtri(0.9)),
        ("bin_share", 1, np.inf): ndtr(location / scale),
        ("group_share", 0.5, 0.9): ndtr(ndtri(0.9) - scale) - ndtr(-scale),
        ("group_share", 0.9, 1): ndtr(scale - ndtri(0.9)),
    }


def discretised(point, sign):
    basis = Resolution("linear", 400, (-4, 4), crowding=2).build("u")
    u = basis.points
    mass = jnp.exp(-(((sign * u - point[0]) / point[1]) ** 2) / 2) * basis.weights
    arrays = jnp.exp(point[2] * sign * u), mass, u
    return {key: on_grid(*key)(*arrays[: 3 if len(key) > 1 else 2]) for key in closed_forms(point)}


@functools.cache
def with_derivatives(function):
    return jax.jit(
        lambda *arguments: jax.jacfwd(lambda *a: (function(*a),) * 2, has_aux=True)(*arguments)[
            ::-1
        ]
    )


@pytest.mark.parametrize("sign", [1.0, -1.0], ids=["rising", "falling"])
def test_values_and_derivatives(sign):
    """The derivatives move the density (two ways) and the quantity."""
    point = jnp.array([0.2, 0.5, 0.8])
    exact, found = with_derivatives(closed_forms)(point), with_derivatives(discretised)(point, sign)
    for key in exact[0]:
        # The spacing squared over the variance is 2e-3.
        assert found[0][key] == pytest.approx(float(exact[0][key]), rel=1e-3), key
        scale = np.abs(exact[1][key]).max()
        assert_allclose(found[1][key], exact[1][key], atol=2e-3 * scale, err_msg=str(key))


def test_an_atom_stays_one():
    """Half the population has exactly `floor`; the others are uniform on floor + (0, 1)."""
    u = np.linspace(-1, 1, 201)
    mass = np.r_[0.5, np.ones(199), 0.5]

    @with_derivatives
    def measures(floor):
        arrays = floor + np.maximum(u, 0), mass, u
        keys = (
            ("quantile", 0.25),
            ("quantile", 0.75),
            ("bin_share", 0, 0.5),
            ("group_share", 0.25, 0.75),
        )
        return jnp.array([on_grid(*key)(*arrays) for key in keys])

    assert_allclose(measures(0.0)[0], [0, 0.5, 0.75, 0.25], atol=1e-8)
    assert_allclose(measures(0.1)[1], [1, 1, -0.5, 0.0625 / 0.35**2], atol=1e-6)


def test_a_quantile_on_a_grid_point_moves_with_the_quantity():
    u = np.linspace(-1, 1, 5)
    median = jax.jit(jax.grad(lambda shift: on_grid("quantile", 0.5)(u + shift, 2 - u**2, u)))
    assert_allclose([median(0.0), median(0.3)], 1)


def test_a_mixture_over_a_discrete_axis():
    """Uniform on (0, 1) with weight 1/4, and on (0, 2) with weight 3/4."""
    u = np.linspace(0, 1, 51)[:, None]
    mass = np.r_[0.5, np.ones(49), 0.5][:, None] * [1, 3]
    median = on_grid("quantile", 0.5, density=Density("mu", [AXIS, KIND]))
    assert jax.jit(median)(u * [1, 2], mass, u * [1, 1]) == pytest.approx(0.8)


def test_there_are_no_shares_of_nothing():
    u = np.linspace(-1, 1, 5)
    assert np.isnan(jax.jit(on_grid("gini"))(u + 1e-12, np.ones(5)))


def test_the_density_must_have_the_quantitys_axes():
    with pytest.raises(ModelError, match="on kind has no distribution"):
        statistics.mean(KIND, DENSITY)
