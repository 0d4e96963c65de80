"""What estim raises and warns of."""

import warnings


class InputError(ValueError):
    """Bad input: a run file, data file, option or store. The command exits with status 2."""


class NoSolutionError(RuntimeError):
    """The model has no valid solution where one is needed. The command exits with status 1."""


class EstimWarning(UserWarning):
    """Something to know before trusting a result. The command prints it to standard error."""


class FailedSolveWarning(EstimWarning):
    """For Python callers. The command says the same as an error."""


def warn(message: str) -> None:
    """Say what was skipped or assumed."""
    warnings.warn(message, EstimWarning, stacklevel=3)
