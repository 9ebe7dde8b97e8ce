import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes bytes to a file, and returns its path."""

    def save(content, name="file"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    return save
