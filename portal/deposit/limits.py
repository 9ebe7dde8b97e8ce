"""What one deposit may hold. The sizes are the fonds' own."""

from portal.archives.models import Fonds
from portal.connectors.exchange import MB
from portal.packages.errors import InputError
from portal.packages.messages import Message

MAX_FILES = 10_000
MAX_BATCH_DEPOSITS = 1_000
MAX_BATCH_FILES = 50_000
MAX_BATCH_BYTES = 50_000 * MB


def megabytes(size: int) -> str:
    return f"{size / MB:g}"


def check_file(fonds: Fonds, name: str, size: int) -> None:
    if size > (limit := fonds.limits.file_bytes):
        message = Message("“%(name)s” is over the limit of %(limit)s MB for a file.", name=name, limit=megabytes(limit))
        raise InputError("file-too-large", message)


def check_package(fonds: Fonds, count: int, size: int) -> None:
    if count > MAX_FILES:
        raise InputError("too-many-files", Message("A deposit can hold %(limit)s files at most.", limit=MAX_FILES))
    if size > (limit := fonds.limits.package_bytes):
        message = Message(
            "The files are over the limit of %(limit)s MB for a deposit. Split it into volumes.", limit=megabytes(limit)
        )
        raise InputError("package-too-large", message)


def check_batch(count: int, size: int, deposits: int = 0) -> None:
    if count > MAX_BATCH_FILES or size > MAX_BATCH_BYTES or deposits > MAX_BATCH_DEPOSITS:
        message = Message(
            "A batch can hold %(deposits)s deposits, %(files)s files and %(size)s MB at most. Split it in two.",
            deposits=MAX_BATCH_DEPOSITS,
            files=MAX_BATCH_FILES,
            size=megabytes(MAX_BATCH_BYTES),
        )
        raise InputError("batch-too-large", message)
