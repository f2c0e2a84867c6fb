"""numpy's own files, .npy and .npz. Nothing is unpickled."""

from pathlib import Path

import numpy as np

from .._limits import require_memory
from ..signals import MappedStore
from ._arrays import one_signal
from ._recording import Options, Recording, reading
from ._statements import Stated
from ._timing import timed
from ._unpack import zip_members
from ._variables import in_memory, is_numeric, read_variables

_PICKLED = "it holds pickled Python objects, not a numeric array"


def read_npy(path: Path, options: Options) -> Recording:
    options.allow_only("a .npy file", "column")
    try:
        with reading(".npy file"):
            array = np.lib.format.open_memmap(path, "r")
    except ValueError as error:
        if "Python objects" in str(error):
            raise ValueError(_PICKLED) from error
        raise
    samples, source, axis = one_signal(MappedStore(array), options, f".npy {array.dtype}")
    return timed(Recording(samples, None, source), axis, Stated(), options)


def read_npz(path: Path, options: Options) -> Recording:
    options.allow_only("a .npz file", "column", "dataset")
    require_memory(sum(zip_members(path).values()), "what this .npz file expands to")
    variables, pickled = {}, []
    with reading(".npz file"), np.load(path, allow_pickle=False) as file:
        for name in file.files:
            try:
                array = file[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
                continue
            if isinstance(array, np.ndarray) and is_numeric(array.dtype):
                variables[name] = in_memory(array)
    has_signal = any(variable.size > 1 for variable in variables.values())
    if pickled and (options.dataset in pickled or not has_signal):
        raise ValueError(_PICKLED)
    return read_variables(variables, ".npz array", options)
