"""Bad input, as the one line that the command prints for it."""

import sys

BAD_INPUT = (ValueError, TypeError, OSError, ImportError, MemoryError)
FAILURE = 2


def report(error: Exception, file: str | None = None) -> None:
    """With the name of the file, unless the message begins with it already."""
    message = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename and error.strerror:
        message = f"{error.filename}: {error.strerror}"
    elif file is not None and file.removeprefix("./") not in message:
        message = f"{file}: {message}"
    print(f"sfftkit: error: {' '.join(message.split())}", file=sys.stderr)
