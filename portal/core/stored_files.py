"""Reading what the portal keeps, from a folder or from S3."""

from typing import IO

from django.core.files.storage import default_storage


def open_stored(key: str) -> IO[bytes]:
    """A stream, which may not be able to seek."""
    file = default_storage.open(key)
    if remote := getattr(file, "obj", None):
        return remote.get()["Body"]  # S3Storage's own file would first download the whole object.
    return file
