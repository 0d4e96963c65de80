"""Limits that turn a slip of the finger into an error, before it fills a memory or a disk."""

import shutil
import warnings
from pathlib import Path

from .._errors import EstimWarning, InputError
from .._settings.sweep import SweepSettings

BYTES_OF_STATUS = 10  # status, concerns and loglik


def check_count(points: int, settings: SweepSettings) -> None:
    """Refuse too many points."""
    if points > settings.max_points:
        raise InputError(
            f"The sweep has {points:,} points, whose statuses and likelihoods alone would need "
            f"{_gigabytes(points * BYTES_OF_STATUS)} of memory to look at. The limit is "
            f"{settings.max_points:,}; max_points in [sweep] raises it."
        )


def check_size(points: int, bytes_each: int, settings: SweepSettings, folder: Path) -> None:
    """Refuse results that are too large, for one point or for all."""
    smaller = "Save less, or shorten horizon or periods."
    if bytes_each > settings.max_point_gb * 1e9:
        raise InputError(
            f"The results of one point would need {_gigabytes(bytes_each)} of memory. The limit "
            f"is {settings.max_point_gb:g} GB; max_point_gb in [sweep] raises it. {smaller}"
        )
    total = points * bytes_each
    if total > settings.max_store_gb * 1e9:
        raise InputError(
            f"The results of {points:,} points would need {_gigabytes(total)}, in memory or on "
            f"disk before compression. The limit is {settings.max_store_gb:g} GB; max_store_gb "
            f"in [sweep] raises it. {smaller}"
        )
    if total > (free := shutil.disk_usage(folder).free):
        message = f"The sweep may need {_gigabytes(total)}; the disk has {_gigabytes(free)} free."
        warnings.warn(message, EstimWarning, 2)


def _gigabytes(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e8 else f"{count / 1e9:.2g} GB"
