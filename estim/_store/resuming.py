"""Whether a run may go on in a store: by its settings, and then by what it computes.

A changed setting is refused outright. A changed model, or a changed estim, may compute the same, so
a few stored points are evaluated again.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._errors import InputError, warn
from .._workers.versions import differences, versions
from .files import writing
from .fingerprint import changes
from .root import Claim, read_header, stored_run

#: How many stored points are evaluated again.
POINTS = 8


class Tolerance(NamedTuple):
    """How far stored results may move."""

    log_points: float
    #: Of a log likelihood's size, where that allows more: far in the tails its error grows with it.
    of_loglik: float
    #: Of an array's largest entry.
    of_array: float
    #: Of the points, which may move further.
    of_points: float


#: Where only the model's text differs: little more than rounding.
STRICT = Tolerance(1e-5, 1e-7, 1e-6, 0)
#: Otherwise what two sound approximations differ by, which at a few remote points is much.
LOOSE = Tolerance(0.5, 1e-3, 0.01, 0.4)


class Resumption:
    """A run about to go on in a store. `edits` are the differences in its model."""

    def __init__(self, held: Claim, fingerprint: Mapping[str, Any]) -> None:
        self._held, self._fingerprint = held, fingerprint
        header = read_header(held.path)
        stored = header["fingerprint"]
        # A parameter that has come or gone is an edit of the model, not a new setting.
        shared = stored["parameters"].keys() & fingerprint["parameters"].keys()
        old, new = (_parts(each, shared) for each in (stored, fingerprint))
        if found := changes(old[0], new[0]):
            raise self._refusal(found, "Undo the change to resume it")
        self.edits = changes(old[1], new[1])
        self._drift = differences(versions(), header["versions"])
        if not self._drift and stored.get("code") != fingerprint["code"]:
            self._drift = "another build of estim"
        self.tolerance = STRICT if self.edits and not self._drift else LOOSE

    def loglik_moved(self, stored: float, now: float) -> bool:
        """Whether two log likelihoods at one point differ by more than is allowed."""
        allowed = max(self.tolerance.log_points, self.tolerance.of_loglik * abs(stored))
        return not abs(now - stored) <= allowed

    def judge(self, moved: Sequence[str], points: int = 0) -> None:
        """Refuse to mix the stored results with others. `moved` has a phrase for each that did."""
        if len(moved) > self.tolerance.of_points * points:
            causes = [*self.edits, *[f"it now runs with {self._drift}"] * bool(self._drift)]
            unseen = "its files are unchanged, so look at the packages that the model imports"
            cure = "Undo the change" if self.edits or not self._drift else "Go back to that version"
            raise self._refusal([*moved[:3], *(causes or [unseen])], f"{cure} to resume it")
        path = self._held.path
        if self._drift:
            warn(f"Resuming {path} with {self._drift}: last digits may differ.")
        if moved:
            warn(f"{len(moved)} of {points} points of {path} came out otherwise now: {moved[0]}.")

    def record(self, portable: Mapping[str, Any]) -> None:
        """Let the store name the edited model, which has been found to compute the same."""
        root = self._held.root
        assert root is not None
        keys = ("model", "parameters")
        with writing(self._held.path):
            run = stored_run(self._held.path)
            run |= {key: portable[key] for key in keys}
            root["run"].update_attributes({"portable": json.dumps(run)})
            stored = read_header(self._held.path)["fingerprint"]
            stored |= {key: self._fingerprint[key] for key in keys}
            root.update_attributes({"fingerprint": stored})

    def _refusal(self, reasons: Sequence[str], advice: str) -> InputError:
        listed = "".join(f"\n  {reason}" for reason in reasons)
        return InputError(
            f"{self._held.path} holds a different {self._held.kind}:{listed}\n"
            f"{advice}. To start afresh, name another store, or delete this one."
        )


def _parts(fingerprint: Mapping[str, Any], shared: set[str]) -> tuple[dict, dict]:
    """The settings, and the model."""
    settings = {key: part for key, part in fingerprint.items() if key not in ("model", "code")}
    values = fingerprint["parameters"].items()
    settings["parameters"] = {name: value for name, value in values if name in shared}
    own = {name: value for name, value in values if name not in shared}
    return settings, {"model": fingerprint["model"], "parameters": own}
