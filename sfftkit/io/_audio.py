"""Audio files: libsndfile reads the header, and uncompressed samples are mapped."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._extras import require
from .._limits import require_memory
from ..signals import ChunkedStore, Store
from ._encodings import full_scale, int24_dtype, joined
from ._recording import Options, Recording, describe

PLAIN_TYPES = {
    "PCM_U8": "u1",
    "PCM_S8": "i1",
    "PCM_16": "i2",
    "PCM_24": "i3",
    "PCM_32": "i4",
    "FLOAT": "f4",
    "DOUBLE": "f8",
}
_BYTE_ORDERS = {"WAV": "<", "WAVEX": "<", "RF64": "<", "W64": "<", "AIFF": ">", "AU": ">"}
_BLOCK = 2**16
# The usual length of a FLAC frame, which is decoded whole.
_FRAME = 4096
# Up to this many samples are decoded once, and not again for each batch of reads.
_DECODED_AT_ONCE = 2**24
# libsndfile reads a short file without complaint, but logs the sizes that were wrong.
_WRONG_SIZE = re.compile(
    r"^\s*(?:data|SSND|riff|Riff size|Data Size)\s*: (\d+) \(should be (\d+)", re.M
)
# What a program that writes to a pipe puts for a size it cannot know.
_UNKNOWN_SIZES = (range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 2**32), range(2**62, 2**64))
# libsndfile counts more frames than this where the header has no length, as in a streamed FLAC.
_UNKNOWN_LENGTH = 2**56


def read_audio(path: Path, options: Options) -> Recording:
    options.allow_only("an audio file, whose header describes it")
    soundfile = require("soundfile", "audio")
    try:
        with path.open("rb") as file, soundfile.SoundFile(file) as sound:
            channels = options.pick_channels(sound.channels)
            _reject_truncated(sound)
            samples = joined([_read_channel(path, file, sound, channel) for channel in channels])
            what = describe(f"{sound.format} {sound.subtype}", channels, sound.channels)
            return Recording(samples, float(sound.samplerate), what)
    except soundfile.LibsndfileError as error:
        raise _unreadable(error) from error


def _read_channel(path: Path, file: Any, sound: Any, channel: int) -> Any:
    if sound.frames >= _UNKNOWN_LENGTH:
        return _decode_to_the_end(path, channel)
    mapped = _map(path, file, sound, channel)
    return _decode(_Decoder(path, channel, sound.frames), sound) if mapped is None else mapped


def is_unknown_size(size: int) -> bool:
    return any(size in sizes for sizes in _UNKNOWN_SIZES)


def truncated(stated: int, present: int) -> ValueError:
    return ValueError(
        f"the file is truncated: its header states {stated:,} bytes, and {present:,} follow"
    )


def stored_dtype(code: str, order: str) -> np.dtype[Any]:
    return int24_dtype(order) if code == "i3" else np.dtype(order + code)


def _unreadable(error: Any) -> ValueError:
    return ValueError(f"it is truncated, or not valid audio (libsndfile: {error.error_string})")


def _reject_truncated(sound: Any) -> None:
    for match in _WRONG_SIZE.finditer(sound.extra_info):
        stated, present = map(int, match.groups())
        if stated > present and not is_unknown_size(stated):
            raise truncated(stated, present)
    if not sound.frames:
        raise ValueError("the file is empty or truncated: it holds no samples")


def _map(path: Path, file: Any, sound: Any, channel: int) -> Store | None:
    if sound.format not in _BYTE_ORDERS or sound.subtype not in PLAIN_TYPES:
        return None
    order = {"LITTLE": "<", "BIG": ">"}.get(sound.endian, _BYTE_ORDERS[sound.format])
    dtype = stored_dtype(PLAIN_TYPES[sound.subtype], order)
    sound.seek(0)
    offset = file.tell()
    if offset + sound.frames * sound.channels * dtype.itemsize > path.stat().st_size:
        return None
    frames = np.memmap(path, dtype, "r", offset, (sound.frames, sound.channels))
    store = full_scale(frames[:, channel])
    # soundfile does not promise where it leaves the file, so the map has to prove itself.
    for start in (0, sound.frames // 2):
        sound.seek(start)
        decoded = sound.read(256, always_2d=True)[:, channel]
        if not np.array_equal(store[start : start + 256].load(), decoded, equal_nan=True):
            return None
    return store


def _decode(decoder: "_Decoder", sound: Any) -> Any:
    n = sound.frames
    # Lossy codecs do not give the same samples after a seek.
    if n > _DECODED_AT_ONCE and sound.subtype in (*PLAIN_TYPES, "ULAW", "ALAW"):
        decoder[n - 1 : n]  # fails if the file is truncated
        return ChunkedStore(decoder)
    require_memory(8 * n, "the decoded audio")
    return decoder[0:n]


def _decode_to_the_end(path: Path, channel: int) -> NDArray[Any]:
    blocks = [np.empty(0)]
    with require("soundfile", "audio").SoundFile(path) as sound:
        # soundfile would seek after each read, which fails at an end that it does not know.
        sound.seekable = lambda: False
        while len(block := sound.read(_BLOCK, always_2d=True)):
            blocks.append(block[:, channel].copy())
            require_memory(16 * _BLOCK * len(blocks), "the decoded audio")
    return np.concatenate(blocks)


class _Decoder:
    """One channel of a compressed file, decoded by slices."""

    dtype = np.dtype(np.float64)
    chunks = (_FRAME,)

    def __init__(self, path: Path, channel: int, n: int) -> None:
        self.shape = (n,)
        self._path = path.absolute()
        self._channel = channel

    def __getitem__(self, span: slice) -> NDArray[Any]:
        soundfile = require("soundfile", "audio")
        samples = np.empty(span.stop - span.start)
        try:
            with soundfile.SoundFile(self._path) as sound:
                if span.start:
                    sound.seek(span.start)
                for start in range(0, len(samples), _BLOCK):
                    part = samples[start : start + _BLOCK]
                    block = sound.read(len(part), always_2d=True)
                    if len(block) < len(part):
                        raise ValueError("the file is truncated: it ends before its stated length")
                    part[:] = block[:, self._channel]
        except soundfile.LibsndfileError as error:
            raise _unreadable(error) from error
        return samples
