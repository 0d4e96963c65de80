"""Many chunks in one file, as Zarr's shards, written a chunk at a time.

Zarr itself writes a whole shard again for each chunk. But a shard is an index of (offset, length)
followed by chunks in any order, with gaps allowed. So a chunk is appended and flushed, and only
then is its entry overwritten. That is 16 aligned bytes, which no kill can tear, and is why the
index comes first and has no checksum; each chunk has one.
"""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
import zarr
from numcodecs import Zstd
from zarr.codecs import BytesCodec, ShardingCodec, ZstdCodec

from .._errors import InputError
from .disk import local_folder
from .files import patiently, replace_file

ENTRY_BYTES, ABSENT = 16, 2**64 - 1
#: Less than this in superseded chunks is never worth a rewrite.
LEAST_WASTE = 2**16


def shard_codec(chunks: Sequence[int]) -> ShardingCodec:
    """The arrangement that `put_chunk` writes."""
    return ShardingCodec(
        chunk_shape=tuple(chunks),
        codecs=[BytesCodec(endian="little"), ZstdCodec(checksum=True)],
        index_codecs=[BytesCodec(endian="little")],
        index_location="start",
    )


def put_chunk(array: zarr.Array, corner: Sequence[int], values: np.ndarray) -> None:
    """Replace the chunk that begins at `corner`. At an array's edge, `values` is smaller."""
    assert array.shards is not None
    if not values.size:
        return
    whole = np.full(array.chunks, array.fill_value, array.dtype.newbyteorder("<"))
    whole[tuple(map(slice, values.shape))] = values
    content = bytes(Zstd(checksum=True).encode(whole))

    shard, within = np.divmod(corner, array.shards)
    slots = np.floor_divide(array.shards, array.chunks)
    slot = int(np.ravel_multi_index(tuple(within // array.chunks), slots))
    path = local_folder(array) / array.metadata.encode_chunk_key(tuple(shard.tolist()))
    if not path.exists():
        index = np.full((math.prod(slots), 2), ABSENT, "<u8")
        index[slot] = index.nbytes, len(content)
        replace_file(path, [index.tobytes(), content])
        return

    with patiently(lambda: path.open("r+b")) as file:
        index, end = _read_index(file, math.prod(slots), path)
        is_new, index[slot] = index[slot, 0] == ABSENT, (end, len(content))
        _write_at(file, end, content)
        _write_at(file, slot * ENTRY_BYTES, index[slot].tobytes())

    # Checkpoints supersede chunks. A rewrite costs less than they did, but for one near the end.
    lengths = index[index[:, 0] != ABSENT, 1]
    live = int(lengths.sum())
    waste = end + len(content) - index.nbytes - live
    extent = np.minimum(array.shards, array.shape - shard * array.shards)
    just_filled = is_new and len(lengths) == math.prod(-(-extent // array.chunks))
    if waste > max(LEAST_WASTE, live / 8 if just_filled else live):
        replace_file(path, _packed(path, index))


def _read_index(file: BinaryIO, slots: int, path: Path) -> tuple[np.ndarray, int]:
    """The index, and the size of the file."""
    raw, end = file.read(slots * ENTRY_BYTES), file.seek(0, os.SEEK_END)
    if len(raw) == slots * ENTRY_BYTES:
        index = np.frombuffer(raw, "<u8").reshape(slots, 2).copy()
        if (index[index[:, 0] != ABSENT].sum(axis=1) <= end).all():
            return index, end
    raise InputError(f"The store is damaged: {path} was cut short.")


def _write_at(file: BinaryIO, offset: int, content: bytes) -> None:
    file.seek(offset)
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


def _packed(path: Path, index: np.ndarray) -> Iterator[bytes]:
    """The shard without gaps, a chunk at a time."""
    present, packed = index[:, 0] != ABSENT, index.copy()
    lengths = index[present, 1]
    packed[present, 0] = index.nbytes + lengths.cumsum() - lengths
    yield packed.tobytes()
    with patiently(lambda: path.open("rb")) as file:
        for offset, length in index[present].tolist():
            file.seek(offset)
            yield file.read(length)
