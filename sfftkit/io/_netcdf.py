"""Classic NetCDF, through scipy. NetCDF-4 is HDF5."""

from functools import partial
from pathlib import Path

from .._limits import require_memory
from ._packing import with_default_fill
from ._recording import Options, Recording, reading
from ._variables import in_memory, is_numeric, read_variables


def read_netcdf(path: Path, options: Options) -> Recording:
    from scipy.io import netcdf_file

    options.allow_only("a NetCDF file", "column", "dataset")
    # scipy's map warns whenever an array outlives its file object.
    require_memory(2 * path.stat().st_size, "this classic NetCDF file")
    with reading("classic NetCDF file"), netcdf_file(path, mmap=False) as file:
        stated = dict(file._attributes)
        variables = {
            name: in_memory(item.data)._replace(
                attributes=partial(with_default_fill, item._attributes, item.data.dtype),
                axes=partial(list, item.dimensions),
                is_coordinate=item.dimensions == (name,),
            )
            for name, item in file.variables.items()
            if is_numeric(item.data.dtype)
        }
    return read_variables(variables, "NetCDF variable", options, lambda name: [stated])
