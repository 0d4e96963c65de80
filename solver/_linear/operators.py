"""The solution as maps from the state and the shocks to every variable, and as arrays to store."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._compile import Compiled, self_contained
from .._errors import ModelError, unknown
from .._jacobian.block import Block
from .._jacobian.chain_rule import Jacobian
from .._jacobian.factors import Sparse, Tensor

FACTORS: dict[str, Any] = {"tensor": Tensor, "sparse": Sparse}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Operators:
    """Most variables are `on_state` s[t-1] + `on_shocks` e[t].

    The rest, in the order of `derived`, are sums of `blocks` times other variables: outputs that
    are functions, and densities that the state holds only in part.
    """

    transition: Array
    impact: Array
    on_state: dict[str, Array]
    on_shocks: dict[str, Array]
    blocks: Jacobian
    derived: tuple[tuple[str, int], ...] = field(metadata={"static": True})


def rule_of(solution: Operators, name: str) -> tuple[Array, Array]:
    """A quantity's loadings on s[t-1] and on e[t]."""
    if name in solution.on_state:
        return solution.on_state[name], solution.on_shocks[name]
    sizes = dict(solution.derived)
    if name not in sizes:
        raise ModelError(unknown("variable", name, [*solution.on_state, *sizes]))
    laws = jnp.hstack([solution.transition, solution.impact])
    total = jnp.zeros((sizes[name], laws.shape[1]))
    for (row, column, date), block in solution.blocks.items():
        if row != name:
            continue
        if date < 0:
            raise ModelError(
                f"The solution's state does not determine '{name}', which reads {column}.lag. "
                "For a density, solve with the doubling method; make an output a variable."
            )
        on_state, on_shocks = rule_of(solution, column)
        total += block @ (on_state @ laws if date else jnp.hstack([on_state, on_shocks]))
    return total[:, : len(laws)], total[:, len(laws) :]


def propagate(solution: Operators, innovations: Any, first: Any) -> dict[str, Any]:
    """Deviations from the steady state, [period, point, path], after [period, column, path]."""
    if solution.derived or any(len(rule) > 1 for rule in solution.on_state.values()):
        return _propagate(solution, innovations, first)
    # Scalars go as one stack: hundreds of products would take minutes to compile.
    names = list(solution.on_state)
    on_state, on_shocks = (
        {"": np.vstack([rules[name] for name in names])}
        for rules in (solution.on_state, solution.on_shocks)
    )
    stacked = replace(solution, on_state=on_state, on_shocks=on_shocks)  # type: ignore[arg-type]
    paths = np.asarray(_propagate(stacked, innovations, first)[""])
    return {name: paths[:, index : index + 1] for index, name in enumerate(names)}


@partial(Compiled, identity=self_contained)
def _propagate(solution: Operators, innovations: Array, first: Array) -> dict[str, Array]:
    step, start = _recursion(solution, jnp.tile(first[:, None], innovations.shape[2]))
    return jax.lax.scan(step, start, innovations)[1]


def last_values(solution: Operators, innovations: Array, first: Array) -> dict[str, Array]:
    """The last period of `propagate` without the memory for the rest, from a state per path."""
    step, start = _recursion(solution, first)
    before = jax.lax.scan(lambda *given: (step(*given)[0], None), start, innovations[:-1])[0]
    return step(before, innovations[-1])[1]


def _recursion(solution: Operators, first: Array) -> tuple[Callable, tuple[Array, dict]]:
    paths = first.shape[1]
    lagged = {column for _, column, date in solution.blocks if date < 0}
    sizes = {name: len(rule) for name, rule in solution.on_state.items()} | dict(solution.derived)

    def step(carry: tuple[Array, dict], shocks: Array) -> tuple[Any, dict[str, Array]]:
        before, previous = carry
        state = solution.transition @ before + solution.impact @ shocks
        now = {n: m @ before + solution.on_shocks[n] @ shocks for n, m in solution.on_state.items()}

        def read(name: str, date: int) -> Array:
            if date > 0:
                return solution.on_state[name] @ state
            return (previous if date else now)[name]

        for name, count in solution.derived:
            terms = (b @ read(*key[1:]) for key, b in solution.blocks.items() if key[0] == name)
            now[name] = sum(terms, jnp.zeros((count, paths)))
        return (state, {name: now[name] for name in lagged}), now

    return step, (first, {name: jnp.zeros((sizes[name], paths)) for name in lagged})


def pack(maps: Operators, capacity: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Plain data and arrays. The state is padded to `capacity`, so a run has one shape."""
    spare = (0, max(0, capacity - len(maps.transition)))
    arrays = {
        "transition": np.pad(maps.transition, spare),
        "impact": np.pad(maps.impact, (spare, (0, 0))),
    }
    for index, name in enumerate(maps.on_state):
        arrays[f"on_state_{index}"] = np.pad(maps.on_state[name], ((0, 0), spare))
        arrays[f"on_shocks_{index}"] = np.asarray(maps.on_shocks[name])

    def describe(factor: Tensor | Sparse) -> dict[str, Any]:
        entry: dict[str, Any] = {"kind": type(factor).__name__.lower(), "arrays": {}, "static": {}}
        for each in fields(factor):
            value = getattr(factor, each.name)
            if each.metadata.get("static"):
                entry["static"][each.name] = value
            else:
                entry["arrays"][each.name] = key = f"factor_{len(arrays)}"
                arrays[key] = np.asarray(value)
        return entry

    blocks = [
        {"key": key, "chains": [[describe(factor) for factor in chain] for chain in block.chains]}
        for key, block in maps.blocks.items()
    ]
    return {"names": list(maps.on_state), "derived": maps.derived, "blocks": blocks}, arrays


def unpack(structure: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Operators:
    """The inverse of `pack`, also after its plain data has been through JSON."""

    def build(entry: Mapping[str, Any]) -> Tensor | Sparse:
        data = {name: np.asarray(arrays[key]) for name, key in entry["arrays"].items()}
        if "indices" in data:
            data["indices"] = data["indices"].astype(np.int32)
        return FACTORS[entry["kind"]](**data, **{k: _frozen(v) for k, v in entry["static"].items()})

    blocks = {
        tuple(block["key"]): Block(tuple(tuple(map(build, chain)) for chain in block["chains"]))
        for block in structure["blocks"]
    }
    parts: Any = arrays
    return Operators(
        parts["transition"],
        parts["impact"],
        {name: parts[f"on_state_{index}"] for index, name in enumerate(structure["names"])},
        {name: parts[f"on_shocks_{index}"] for index, name in enumerate(structure["names"])},
        blocks,
        _frozen(structure["derived"]),
    )


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
