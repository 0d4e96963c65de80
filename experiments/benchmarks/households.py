"""A household block of the sequence-jacobian package that starts warm, and a count of its work."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch


def seedable(block: Any) -> Any:
    """A copy whose steady state starts from the arrays in its `seed`, or cold if that is empty.

    They cannot go in the calibration: the package drops whatever is not a declared input.
    """
    block = copy.copy(block)
    block.seed, cold = {}, block.initialize_backward

    def initialize(steady: dict[str, Any]) -> None:
        steady.update(block.seed)
        cold(steady)

    block.initialize_backward = initialize
    return block


@contextmanager
def counted(block: Any) -> Iterator[Counter[str]]:
    """Counts steady states, their backward and forward iterations, and the Jacobians' sweeps."""
    counts: Counter[str] = Counter()

    def counting(name: str, function: Callable) -> Callable:
        def call(*arguments: Any, **options: Any) -> Any:
            counts[name] += 1
            return function(*arguments, **options)

        return call

    def iterating(name: str, loop: Callable, maker: str, step: str) -> Callable:
        """Each iteration of `loop` calls `step` once, on the law of motion from `maker`."""
        make = getattr(block, maker)

        def law(*arguments: Any) -> Any:
            made = make(*arguments)
            setattr(made, step, counting(name, getattr(made, step)))
            return made

        def call(*arguments: Any, **options: Any) -> Any:
            with patch.object(block, maker, law):
                return loop(*arguments, **options)

        return call

    backward, forward = block.backward_steady_state, block.forward_steady_state
    replacements = {
        "_steady_state": counting("evaluations", block._steady_state),
        "backward_steady_state": iterating(
            "backward", backward, "make_exog_law_of_motion", "expectation"
        ),
        "forward_steady_state": iterating(
            "forward", forward, "make_endog_law_of_motion", "forward"
        ),
        "backward_fakenews": counting("price sweeps", block.backward_fakenews),
        "expectation_vectors": counting("total sweeps", block.expectation_vectors),
    }
    with ExitStack() as stack:
        for name, replacement in replacements.items():
            stack.enter_context(patch.object(block, name, replacement))
        yield counts
    counts["backward"] //= len(block.backward)
