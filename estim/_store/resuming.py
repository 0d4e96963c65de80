"""Whether a run may go on in a store: by its settings, and then by what it computes.

A changed setting is refused outright. A changed model, or a changed estim, may compute the same, so
a few stored points are evaluated again.
"""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import EstimWarning, InputError
from .._workers.versions import differences, versions
from .arrays import attributes_at
from .files import writing
from .fingerprint import changes
from .root import Claim, read_header

#: How many stored points are evaluated again.
POINTS = 8
#: How far they may move: where only the model's text differs, by little more than rounding, and
#: otherwise by what two sound approximations differ. Log likelihoods are in log points, and the
#: rest as a share of an array's largest entry.
STRICT = {"loglik": 1e-5, "array": 1e-6}
LOOSE = {"loglik": 0.05, "array": 0.01}
#: Far out in the tails a log likelihood is large, and its error with it.
LOGLIK_SCALE = 100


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
        self._tolerance = STRICT if self.edits and not self._drift else LOOSE

    def loglik_moved(self, stored: float, now: float) -> bool:
        """Whether two log likelihoods at one point differ by more than is allowed."""
        allowed = self._tolerance["loglik"] * max(1, abs(stored) / LOGLIK_SCALE)
        return not abs(now - stored) <= allowed

    @property
    def share(self) -> float:
        """How far an array may move, as a share of its largest entry."""
        return self._tolerance["array"]

    @property
    def is_strict(self) -> bool:
        """Whether the same estim computed the stored points, so that even failures must recur."""
        return self._tolerance is STRICT

    def judge(self, moved: Sequence[str]) -> None:
        """Refuse to mix the stored results with others. `moved` says how those differ."""
        if moved:
            causes = [*self.edits, *[f"it now runs with {self._drift}"] * bool(self._drift)]
            unseen = "its files are unchanged, so look at the packages that the model imports"
            cure = "Undo the change" if self.edits or not self._drift else "Go back to that version"
            raise self._refusal([*moved[:3], *(causes or [unseen])], f"{cure} to resume it")
        if self._drift:
            message = f"Resuming {self._held.path} with {self._drift}: last digits may differ."
            warnings.warn(message, EstimWarning, 2)

    def record(self, portable: Mapping[str, Any]) -> None:
        """Let the store name the edited model, which has been found to compute the same."""
        root = self._held.root
        assert root is not None
        keys = ("model", "parameters")
        with writing(self._held.path):
            run = json.loads(attributes_at(root, "run")["portable"])
            run |= {key: portable[key] for key in keys}
            root["run"].update_attributes({"portable": json.dumps(run)})
            stored = read_header(self._held.path)["fingerprint"]
            stored |= {key: self._fingerprint[key] for key in keys}
            root.update_attributes({"fingerprint": stored})

    def _refusal(self, reasons: Sequence[str], advice: str) -> InputError:
        listed = "".join(f"\n  {reason}" for reason in reasons)
        return InputError(
            f"{self._held.path} holds a different {self._held.kind}:{listed}\n"
            f"{advice}, or choose another --out."
        )


def _parts(fingerprint: Mapping[str, Any], shared: set[str]) -> tuple[dict, dict]:
    """The settings, and the model."""
    settings = {key: part for key, part in fingerprint.items() if key not in ("model", "code")}
    values = fingerprint["parameters"].items()
    settings["parameters"] = {name: value for name, value in values if name in shared}
    own = {name: value for name, value in values if name not in shared}
    return settings, {"model": fingerprint["model"], "parameters": own}
