import pytest

from sfftkit.io import read_recording


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file."""

    def read(content, name="signal.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, **options)

    return read
