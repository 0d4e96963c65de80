"""Everything that decides a store's numbers, in a form that can say what changed."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .._run.run import Run

#: Keys of a target that only say where its numbers are.
_OF_NUMBERS = {"value", "sd", "covariance", "column", "where", "horizon_column", "counts_from"}
_OF_NUMBERS |= {"file", "sheet", "skip", "decimal", "gaps", "flags", "encoding", "horizons"}


def digest(content: str | bytes) -> str:
    """A short hash, marked as one."""
    data = content.encode() if isinstance(content, str) else content
    return "sha256:" + hashlib.sha256(data).hexdigest()[:32]


def fingerprint(run: "Run", with_data: bool, **own: Any) -> dict[str, Any]:
    """The run's part, with `own` for the command's. A data file's name does not count."""
    tables = run.settings.model_dump(
        exclude={"model", "parameters", "data", "sampler", "results", "sweep"},
        exclude_defaults=True,
    )
    for observable in tables.get("observables", {}).values():
        observable.pop("file", None)
    for name, target in tables.get("targets", {}).items():
        for key in _OF_NUMBERS:
            target.pop(key, None)
        if with_data:
            numbers = run.estimates[name].portable().items()
            target |= {key: _brief(x) for key, x in numbers if x and key != "caption"}
    parts = {
        "model": {
            "name": run.source.name,
            "source": digest(run.model_source),
            **{name: f"sha256:{found[:32]}" for name, found in run.source.digests().items()},
        },
        "code": _code(),
        "parameters": run.parameters,
        **tables,
        **own,
    }
    if with_data and (table := run.observations) is not None:
        parts["data"] = {
            "periods": f"{table.index[0]} to {table.index[-1]}",
            "series": {name: digest(repr(table[name].tolist())) for name in table},
            "all": digest(json.dumps(run.data.portable(), sort_keys=True)),
        }
    # Through JSON, as the stored one has been; infinity is no JSON number.
    return dict(json.loads(json.dumps(parts), parse_constant=str))


def _brief(numbers: list[Any]) -> Any:
    return numbers[0] if len(numbers) == 1 else digest(repr(numbers))


@cache
def _code() -> str:
    """Of the parts of estim that compute. A version's number need not change with them."""
    top = Path(__file__).parents[2]
    files = [*top.glob("solver/**/*.py"), *top.glob("estim/_likelihood/*.py")]
    return digest("".join(sorted(digest(file.read_text(encoding="utf-8")) for file in files)))


def changes(stored: Mapping[str, Any], current: Mapping[str, Any]) -> list[str]:
    """One phrase per difference, such as "priors.beta.mean was 0.95 and is now 0.96"."""
    found = dict(_differences(stored, current, ""))
    if "data.all" in found:
        del found["data.all"]
        if not any(key.startswith("data.") for key in found):
            found["data"] = "changed in their weights, frequencies or order"
    return [f"{key} {what}" for key, what in found.items()]


def _differences(old: Any, new: Any, key: str) -> Iterator[tuple[str, str]]:
    if old == new:
        return
    if isinstance(old or {}, Mapping) and isinstance(new or {}, Mapping) and (old or new):
        old, new = old or {}, new or {}
        if not (old and new) and "." in key:
            yield key, "was added" if new else "was removed"
            return
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif any(str(value).startswith("sha256:") for value in (old, new)):
        yield key, "was added" if old is None else "was removed" if new is None else "changed"
    else:
        yield key, f"was {_shown(old)} and is now {_shown(new)}"


def _shown(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
