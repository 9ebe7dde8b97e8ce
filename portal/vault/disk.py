"""Writing that survives a crash, and locks that hold between threads and processes alike."""

import fcntl
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

CHUNK_BYTES = 1024 * 1024


def chunks(stream: IO[bytes]) -> Iterator[bytes]:
    while chunk := stream.read(CHUNK_BYTES):
        yield chunk


def read(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from chunks(file)


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of names."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_tree(folder: Path) -> None:
    for parent, _, names in os.walk(folder, topdown=False):
        for name in names:
            sync(Path(parent, name))
        sync(Path(parent))


def move(source: Path, target: Path) -> None:
    source.replace(target)
    sync(target.parent)


def to_json(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False, indent=1).encode()


@contextmanager
def drafted(parent: Path, content: Iterable[bytes], prefix: str = ".draft-") -> Iterator[Path]:
    """A whole file that is removed afterwards, unless it was moved away."""
    descriptor, name = tempfile.mkstemp(dir=parent, prefix=prefix)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.writelines(content)
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)


def write(path: Path, content: Iterable[bytes]) -> None:
    """A reader sees the old content or the new, never a part."""
    with drafted(path.parent, content) as draft:
        sync(draft)
        move(draft, path)


def write_json(path: Path, value: object) -> None:
    write(path, [to_json(value)])


def make_folder(path: Path) -> None:
    """With those above it, and each of them flushed."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


def read_json(path: Path) -> Any:
    """None if there is no such file."""
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        return None


@contextmanager
def locked(path: Path, *, shared: bool = False) -> Iterator[None]:
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
        yield


@contextmanager
def scratch(parent: Path, prefix: str | None = None) -> Iterator[Path]:
    """A folder that is removed afterwards, unless it was moved away."""
    folder = Path(tempfile.mkdtemp(dir=parent, prefix=prefix))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
