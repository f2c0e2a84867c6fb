"""Samples with no header, in the types that SigMF names."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._encodings import full_scale, iq_dtype
from ._recording import Options, Recording

_SUFFIXES_OF = {
    "cu8": ".cu8 .complex16u",  # URH counts the bits of I and Q together
    "ci8": ".ci8 .cs8 .sc8 .complex16s",
    "cu16": ".cu16 .complex32u",
    "ci16": ".ci16 .cs16 .sc16 .c16 .complex32s",
    "cu32": ".cu32",
    "ci32": ".ci32 .cs32 .sc32",
    "cf32": ".cf32 .fc32 .cfile .complex",
    "cf64": ".cf64 .fc64",
    "ru8": ".u8 .ru8",
    "ri8": ".s8 .ri8",
    "ru16": ".u16 .ru16",
    "ri16": ".s16 .ri16",
    "ri32": ".s32 .ri32",
    "rf32": ".f32 .rf32",
    "rf64": ".f64 .rf64",
}
RAW_SUFFIXES = {suffix: name for name, all_ in _SUFFIXES_OF.items() for suffix in all_.split()}
_TYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


def read_raw(path: Path, options: Options) -> Recording:
    options.allow_only("raw samples", "dtype")
    name = options.dtype or RAW_SUFFIXES[path.suffix.lower()]
    if options.iq and name.lower().startswith("r"):
        name = f"c{name[1:]}"
    options.pick_channel(1)
    stored = as_frames(np.memmap(path, np.uint8, "r"), sample_dtype(name), 1)
    # An RTL-SDR, the usual source of cu8, has its zero at 127.5.
    return Recording(full_scale(stored[:, 0], zero_between=name == "cu8"), None, f"raw {name}")


def sample_dtype(name: str) -> np.dtype[Any]:
    match = _TYPE.fullmatch(name.lower())
    if match is None:
        raise ValueError(
            f"unknown sample type {name!r}: use cu8, ci8, ci16, cf32, or another SigMF type such "
            "as rf32 or ci16_be"
        )
    kind, number, order = match.groups()
    part = np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")
    return iq_dtype(part) if kind == "c" else part


def as_frames(data: NDArray[Any], dtype: np.dtype[Any], n_channels: int) -> NDArray[Any]:
    """Bytes of interleaved channels, as an array of shape (n, n_channels)."""
    n_bytes = len(data)
    n, extra = divmod(n_bytes, dtype.itemsize * n_channels)
    if n_bytes <= 0:
        raise ValueError("the file is empty: it holds no samples")
    if extra:
        raise ValueError(
            f"the file is truncated, or of another sample type: its {n_bytes:,} bytes are not a "
            f"whole number of {dtype.itemsize * n_channels}-byte samples"
        )
    return data.view(dtype).reshape(n, n_channels)
