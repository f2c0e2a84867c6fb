"""WAV files of plain samples, which are mapped with no library's help.

libsndfile is an extra, scipy cannot map 24 bits, and both read only one of the many data chunks
that a KiwiSDR writes.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from .._limits import require_memory
from ._audio import PLAIN_TYPES, is_unknown_size, read_audio, stored_dtype, truncated
from ._encodings import full_scale, joined
from ._recording import Options, Recording, describe

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SUBTYPES = {
    (_PCM, 1): "PCM_U8",
    (_PCM, 2): "PCM_16",
    (_PCM, 3): "PCM_24",
    (_PCM, 4): "PCM_32",
    (_FLOAT, 4): "FLOAT",
    (_FLOAT, 8): "DOUBLE",
}
# In the chunk that SDR#, HDSDR and SpectraVue add, after the times of start and stop.
_TUNING = slice(32, 36)


class _Chunk(NamedTuple):
    name: bytes
    offset: int
    size: int
    start: bytes


def read_wav(path: Path, options: Options) -> Recording:
    options.allow_only("an audio file, whose header describes it")
    with path.open("rb") as file:
        header = file.read(12)
        order = ">" if header.startswith(b"RIFX") else "<"
        chunks = list(_chunks(file, order, path.stat().st_size)) if header[8:] == b"WAVE" else []
    starts = {chunk.name: chunk.start for chunk in reversed(chunks)}
    form = starts.get(b"fmt ", b"")
    if len(form) < 16 or b"data" not in starts:
        return read_audio(path, options)
    tag, n_channels, fs, _, frame_size, bits = struct.unpack_from(f"{order}HHIIHH", form)
    container = "RF64" if header.startswith(b"RF64") else "WAVEX" if tag == _EXTENSIBLE else "WAV"
    if tag == _EXTENSIBLE and len(form) >= 28:
        (tag,) = struct.unpack_from(f"{order}I", form, 24)
    size, (slot, rest) = -(-bits // 8), divmod(frame_size, n_channels or 2**16)
    if (subtype := _SUBTYPES.get((tag, size))) is None or not fs or rest or not size <= slot <= 8:
        return read_audio(path, options)

    data = [chunk for chunk in chunks if chunk.name == b"data" and chunk.size >= frame_size]
    if not data:
        raise ValueError("the file is empty or truncated: it holds no samples")
    whole = np.memmap(path, np.uint8, "r")
    parts = [whole[each.offset :][: each.size - each.size % frame_size] for each in data]
    if len(parts) > 1:
        require_memory(len(whole), "this WAV file, whose samples are in many chunks,")
    stored = parts[0] if len(parts) == 1 else np.concatenate(parts)
    slots = stored.reshape(-1, n_channels, slot)
    if slot > size:  # the standard pads with low bytes of zero, but some recorders pad above
        is_padded_below = not slots[:: len(slots) // 2**12 | 1, :, 0 if order == "<" else -1].any()
        slots = slots[..., -size:] if is_padded_below == (order == "<") else slots[..., :size]
    frames = slots.view(stored_dtype(PLAIN_TYPES[subtype], order))[..., 0]
    channels = options.pick_channels(n_channels)
    tuning = int.from_bytes(starts.get(b"auxi", b"")[_TUNING], "little")
    is_tuned = options.iq and not starts.get(b"auxi", b"").startswith((b"<", b"\xff\xfe"))
    is_from_radio = n_channels == 2 and not starts.keys().isdisjoint({b"auxi", b"kiwi"})
    is_missed = is_from_radio and not options.iq and options.channel is None
    return Recording(
        joined([full_scale(frames[:, channel]) for channel in channels]),
        float(fs),
        describe(f"{container} {subtype}", channels, n_channels),
        center_frequency=float(tuning) if tuning and is_tuned else None,
        notes=("a radio wrote it, so its channels may be I and Q: give --iq",) * is_missed,
    )


def _chunks(file: BinaryIO, order: str, end: int) -> Iterator[_Chunk]:
    long_size = None
    while len(header := file.read(8)) == 8 and _is_name(header[:4]):
        name, size = struct.unpack(f"{order}4sI", header)
        offset, start = file.tell(), file.read(64)
        if name == b"ds64":
            long_size = int.from_bytes(start[8:16], "little")
        if name == b"data":
            size = long_size if long_size is not None and size == 2**32 - 1 else size
            is_unclosed = size == 0 and start[:4] not in (b"LIST", b"id3 ", b"kiwi")
            if is_unclosed or (offset + size > end and is_unknown_size(size)):
                size = end - offset
            elif offset + size > end:
                raise truncated(size, end - offset)
        yield _Chunk(name, offset, size, start[:size])
        file.seek(offset + size + size % 2)


def _is_name(name: bytes) -> bool:
    return all(32 <= code < 127 for code in name)
