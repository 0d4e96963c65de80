"""A solution's operators as named arrays and plain data, so that storing one needs no pickle."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ._jacobian.block import Block
from ._jacobian.factors import Sparse, Tensor
from ._linear.operators import Operators

FACTORS: dict[str, Any] = {"tensor": Tensor, "sparse": Sparse}


def pack(maps: Operators, capacity: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The state is padded with zeros to `capacity`, so that all points of a run have one shape."""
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
        for field in fields(factor):
            value = getattr(factor, field.name)
            if field.metadata.get("static"):
                entry["static"][field.name] = value
            else:
                entry["arrays"][field.name] = key = f"factor_{len(arrays)}"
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
