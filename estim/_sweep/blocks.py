"""A sweep's points cut into blocks, each one chunk of every array and one run of flat indices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

MOST_POINTS, MOST_BYTES = 16384, 8e6


@dataclass(frozen=True)
class Blocks:
    """`chunks` is 1 on the leading dimensions and whole on the trailing ones."""

    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    @staticmethod
    def choose(shape: Sequence[int], bytes_per_point: int) -> "Blocks":
        """The largest blocks that are cheap to hold and to write again."""
        room = max(1, min(MOST_POINTS, int(MOST_BYTES / bytes_per_point)))
        chunks = []
        for length in reversed(shape):
            chunks.append(math.ceil(length / math.ceil(length / room)))
            room = room // length or 1
        return Blocks(tuple(shape), tuple(reversed(chunks)))

    @cached_property
    def _counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(n / c) for n, c in zip(self.shape, self.chunks, strict=True))

    def __len__(self) -> int:
        return math.prod(self._counts)

    def region(self, block: int) -> tuple[slice, ...]:
        """Where a block lies in the arrays."""
        place = map(int, np.unravel_index(block, self._counts))
        return tuple(
            slice(i * chunk, min((i + 1) * chunk, length))
            for i, chunk, length in zip(place, self.chunks, self.shape, strict=True)
        )

    def first(self, block: int) -> int:
        """The flat index of a block's first point."""
        return int(np.ravel_multi_index([part.start for part in self.region(block)], self.shape))
