"""An archive adds timestamps to signatures, so its copy of a signed file may be ours though the checksums differ."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from portal.deposit import assembly, storage
from portal.packages.signatures.extension import is_extension
from portal.packages.tree import File


@dataclass(frozen=True, eq=False)
class Held:
    """A file in the archive. It is fetched only if it has to be compared."""

    name: str
    chunks: Callable[[], Iterable[bytes]]


def first_unexplained(ours: Sequence[File], theirs: Sequence[Held]) -> File | None:
    """Of files whose checksums the archive lacks, the first that it does not hold with extended signatures either."""
    if unsigned := next((file for file in ours if not any(assembly.row_of(file).verdicts.values())), None):
        return unsigned
    left = dict(enumerate(theirs))
    with tempfile.TemporaryDirectory(prefix="tramesa-") as folder:

        def fetched(number: int) -> Path:
            if not (path := Path(folder, str(number))).exists():
                with path.open("wb") as scratch:
                    scratch.writelines(left[number].chunks())
            return path

        for file in ours:
            # An archive may rename files, so a name only says where to look first.
            in_order = [n for _, n in sorted((held.name != file.name, n) for n, held in left.items())]
            with storage.on_disk(assembly.row_of(file).pieces, file.path) as original:
                match = next((number for number in in_order if is_extension(original, fetched(number))), None)
            if match is None:
                return file
            fetched(match).unlink()
            del left[match]
    return None
