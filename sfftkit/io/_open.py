"""From a path to the reader for its format."""

import os
import re
import shutil
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp
from typing import IO, Any

import numpy as np

from .._validation import check_between, check_choice, check_count
from ._audio import read_audio
from ._comtrade import read_comtrade, settings_of
from ._edf import BDF, read_edf
from ._fits import read_fits
from ._hdf5 import read_hdf5
from ._matlab import read_matlab
from ._netcdf import read_netcdf
from ._numpy import read_npy, read_npz
from ._parquet import read_parquet
from ._raw import RAW_SUFFIXES, read_raw
from ._recording import Options, Recording
from ._sigmf import is_sigmf, read_sigmf
from ._tdms import read_tdms
from ._text import read_text
from ._uff import read_uff
from ._units import seconds_in
from ._unpack import COMPRESSED, PACKED_SUFFIXES, ZIPPED, expand, extract, spool, zip_members
from ._wav import read_wav
from ._workbook import read_workbook

_Reader = Callable[[Path, Options], Recording]
# How each format begins.
_SIGNATURES: dict[_Reader, bytes] = {
    read_npy: rb"\x93NUMPY",
    read_hdf5: rb"\x89HDF\r\n|MATLAB 7.3 MAT",
    read_wav: rb"RIFF|RIFX|RF64",
    read_audio: rb"riff\.|fLaC|OggS|(?:FORM|caff|\.snd)\0",
    read_matlab: rb"MATLAB 5.0 MAT",
    read_netcdf: rb"CDF[\1\2]",
    read_parquet: rb"PAR1\x15",
    read_tdms: rb"TDSm",
    read_edf: BDF,
    read_fits: rb"SIMPLE  = ",
    read_uff: rb" {4}-1\s+(?:58|151|164)(?:b.*)? *\r?\n.*[A-Za-z]{2}",
    read_comtrade: rb"(?i)\W{0,3}--- *file type: *CFG",
}
_LEFT_TO_OTHERS = {
    rb"[\d \0]{6}[DRQM][ \0][ -~]{12}(?:\x07.|.\x07)|MS\x03": ("miniSEED", "obspy"),
    rb"MDF {5}|UnFinMF ": ("MDF4 or MDF3", "asammdf"),
    rb".{0,40}WAVEDESC\0": ("LeCroy trace", "lecroyparser"),
}
_SUFFIXES: dict[_Reader, tuple[str, ...]] = {
    read_npy: (".npy",),
    read_hdf5: (".h5", ".hdf5", ".hdf", ".he5"),
    read_audio: (".wav", ".flac", ".w64", ".aif", ".aiff", ".ogg", ".mp3", ".au", ".caf"),
    read_raw: tuple(RAW_SUFFIXES),
    read_uff: (".uff", ".unv", ".uff58"),
}
# Text has been known to carry these too.
_BINARY_SUFFIXES: dict[str, _Reader] = {
    ".mat": read_matlab,
    ".nc": read_netcdf,
    ".npz": read_npz,
    ".parquet": read_parquet,
    ".tdms": read_tdms,
    ".xlsx": read_workbook,
    ".edf": read_edf,
}
_MOST_LAYERS = 3
_QUOTED_BINARY = re.compile(r"""(['"])(?:(?!\1).)*?(?:\\x[0-9a-f]{2}|\ufffd)(?:(?!\1).)*\1(?!\w)""")
_TEXT_START = re.compile(rb"[^\0-\x08]*[\n\r][^\0-\x08]*\Z")
# A version of 0, two fields of text, then the date and time of the start.
_EDF_START = re.compile(rb"0 {7}[^\n]{160}(?:[\d ]\d[.:/][\d ]\d[.:/][\d y]{2}){2}")


def read_recording(
    path: str | os.PathLike[str] | IO[Any],
    *,
    fs: float | None = None,
    channel: int | None = None,
    column: str | int | None = None,
    dataset: str | None = None,
    dtype: str | None = None,
    decimal: str | None = None,
    iq: bool = False,
    nan_policy: str = "raise",
    skip_rows: int | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    time_format: str | None = None,
) -> Recording:
    """Open one channel of a file. Uncompressed binary files are mapped, not loaded.

    Parameters
    ----------
    path : path-like or open file
        Audio, SigMF, raw samples, .npy, .npz, HDF5, NetCDF, MATLAB, TDMS, EDF, FITS, UFF 58,
        COMTRADE, Parquet, .xlsx, or CSV or other text. Any may be compressed, or piped.
    fs : float, optional
        The sampling rate, in place of the file's own.
    channel : int, optional
        Counted from 0. Audio and SigMF default to the first.
    column : str or int, optional
        A table's column, by name or by number from 0; "I,Q" joins two into a complex signal.
        Three or more, as in "0,1,2,3", are one signal that is wrapped along the lines.
    dataset : str, optional
        The array, channel, sheet or recording, in a file that has several.
    dtype : str, optional
        Read the file as raw samples of a SigMF type, such as "cu8", "ci8", "ci16" or "cf32".
    decimal : {".", ","}, optional
        The decimal mark of a text file that does not make it plain.
    iq : bool
        Join two channels as I and Q, or alternate rows of a table's only signal.
    nan_policy : {"raise", "omit"}
        "omit" gives NaN for empty cells and lost rows, and `times` where they are uneven, as
        `find_tones` takes them. NetCDF's fill values are NaN either way.
    skip_rows : int, optional
        The lines of a text file or sheet that stand above the table and its header.
    time_column : str or int, optional
        The column, field or array of times. "Date,Time" joins columns with spaces.
    time_unit : str, optional
        Of times that are numbers: "s", "ms", "us", "ns", "min", "h", "d", "weeks", "years", ...
    time_format : str, optional
        Of a table's dates, as `pandas.to_datetime` takes it, such as "%d.%m.%Y %H:%M".

    Raises
    ------
    ValueError
        If the file is truncated, ambiguous or of an unknown kind, or if a table has gaps.
    ImportError
        If the format needs a package that is not installed.
    """
    _check_time_options(time_unit, time_format)
    options = Options(
        fs=None if fs is None else check_between("fs", fs, 0),
        channel=None if channel is None else check_count("channel", channel, minimum=0),
        column=None if column is None else str(column),
        dataset=dataset,
        dtype=dtype,
        decimal=None if decimal is None else check_choice("decimal", decimal, (".", ",")),
        iq=bool(iq),
        omits=check_choice("nan_policy", nan_policy, ("raise", "omit")) == "omit",
        skip_rows=None if skip_rows is None else check_count("skip_rows", skip_rows, minimum=0),
        time_column=None if time_column is None else str(time_column),
        time_unit=time_unit,
        time_format=time_format,
    )
    source = Path(path) if isinstance(path, str | os.PathLike) else path
    if not isinstance(source, Path) and not hasattr(source, "read"):
        raise TypeError(f"path must be a path or an open file, got {path!r}")
    try:
        recording = _read(source, options, _MOST_LAYERS)
        if not len(recording.samples):
            raise ValueError("the file is empty: it holds no samples")
    except (ValueError, MemoryError) as error:
        cause = "it declares more than fits in memory; " * isinstance(error, MemoryError)
        name = source if isinstance(source, Path) else getattr(source, "name", "the input")
        raise ValueError(
            f"{name}: {cause}{_QUOTED_BINARY.sub('binary data', str(error))}"
        ) from error
    return recording if options.fs is None else replace(recording, fs=options.fs)


def _check_time_options(unit: str | None, time_format: str | None) -> None:
    # "Ms" would be read as "ms", and "m" may be minutes or months.
    if unit is not None and (unit == "Ms" or not seconds_in(str(unit))):
        raise ValueError(
            f"--time-unit must be ns, us, ms, s, min, h, d, weeks, months or years, got {unit!r}"
        )
    if time_format not in (None, "ISO8601") and "%" not in str(time_format):
        raise ValueError(
            f"--time-format must be ISO8601 or have codes, as in '%Y-%m-%d', got {time_format!r}"
        )
    if unit is not None and time_format is not None:
        raise ValueError("give --time-unit for numbers or --time-format for dates, not both")


def _read(source: Path | IO[Any], options: Options, n_layers: int) -> Recording:
    if not isinstance(source, Path):
        suffix = Path(str(getattr(source, "name", ""))).suffix
        return _read_copy(
            lambda folder: spool(source, folder / f"input{suffix}"), options, n_layers
        )
    if source.is_dir() and not is_sigmf(source):
        raise ValueError("it is a directory, not a file")
    if source.exists() and not source.is_file():
        with source.open("rb") as pipe:  # it cannot be mapped, nor its start read twice
            return _read(pipe, options, n_layers)
    if not options.dtype and (settings := settings_of(source)):
        return read_comtrade(settings, options)
    if is_sigmf(source) and source.suffix != ".sigmf":
        is_raw = options.dtype and source.suffix == ".sigmf-data"
        return (read_raw if is_raw else read_sigmf)(source, options)
    with source.open("rb") as file:
        start = file.read(512)
    if not start:
        raise ValueError("the file is empty")
    suffix = source.suffix.lower()
    # Raw samples may begin with any bytes.
    is_raw = suffix in RAW_SUFFIXES or (options.dtype and suffix not in ("", *PACKED_SUFFIXES))
    if start.startswith(COMPRESSED) and not is_raw:
        return _read_copy(lambda folder: expand(source, folder), options, n_layers)
    if start.startswith(ZIPPED) and not is_raw:
        members = zip_members(source)
        if "xl/workbook.xml" in members:
            return read_workbook(source, options)
        if suffix == ".npz" or all(name.endswith(".npy") for name in members):
            return read_npz(source, options)
        inner = replace(options, dataset=None) if len(members) > 1 else options
        wanted = options.dataset if len(members) > 1 else None
        return _read_copy(lambda folder: extract(source, wanted, folder), inner, n_layers)
    return _reader_for(start, suffix, options)(source, options)


def _read_copy(make: Callable[[Path], Path], options: Options, n_layers: int) -> Recording:
    """From a temporary file, which lasts for as long as the samples may be read from it."""
    if not n_layers:
        raise ValueError("it is compressed too many times over")
    folder = mkdtemp(prefix="sfftkit-")
    try:
        recording = _read(make(Path(folder)), options, n_layers - 1)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    if isinstance(recording.samples, np.ndarray):
        shutil.rmtree(folder, ignore_errors=True)
    else:
        weakref.finalize(recording.samples, shutil.rmtree, folder, ignore_errors=True)
    return recording


def _reader_for(start: bytes, suffix: str, options: Options) -> _Reader:
    if suffix == ".sigmf":
        return read_sigmf
    for reader, signature in _SIGNATURES.items():
        if re.match(signature, start):
            return reader
    if options.dtype is not None:
        return read_raw
    for signature, (name, library) in _LEFT_TO_OTHERS.items():
        if re.match(signature, start, re.S):
            raise ValueError(
                f"it is a {name} file: read it with {library}, and pass on the samples"
            )
    if _EDF_START.match(start):
        return read_edf
    if suffix in _BINARY_SUFFIXES and not _TEXT_START.match(start):
        return _BINARY_SUFFIXES[suffix]
    return next((reader for reader, known in _SUFFIXES.items() if suffix in known), read_text)
