"""Optional dependencies, imported when first needed."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise ImportError with the command that installs the extra."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        # A package that is there but broken keeps its own message.
        if (error.name or package).partition(".")[0] != package:
            raise
        raise ModuleNotFoundError(
            f"{package} is not installed: run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in a clone of sfftkit',
            name=package,
        ) from error
