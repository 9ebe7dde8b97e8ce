"""Where each file goes in a package that is written. Its own name travels as a label, so a location may differ."""

import re
from posixpath import basename

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import UniqueNames, is_clutter, tidy_path
from portal.packages.tree import Package, every_file

METS_NAME = "mets.xml"

# The upload servlet names each loose file's part after the file, beside these parts of its own.
_FORM_PARTS = ("mets", "ticket", "compressed")
# An href is literal, yet must be a valid URI reference. Windows forbids the rest.
_UNSAFE = re.compile(r'[%#?\[\]:<>"|*]')


def entry_names(package: Package, *, flatten: bool = False) -> dict[str, str]:
    """The href of every file, by its id. They differ even where case is ignored, and none is `mets.xml`."""
    wanted: dict[str, str] = {}
    for file in every_file(package):
        if file.id in wanted:
            raise InputError("mets-repeated-id", Message("Two files have the id “%(id)s”.", id=file.id))
        path = tidy_path(file.path or file.name)
        wanted[file.id] = _safe(basename(path) if flatten else path)
    folders = {path[: slash.start()] for path in wanted.values() for slash in re.finditer("/", path)}
    names = UniqueNames((METS_NAME, *folders, *(_FORM_PARTS if flatten else ())))
    return {file_id: names.claim(path) for file_id, path in wanted.items()}


def _safe(path: str) -> str:
    parts = [" ".join(_UNSAFE.sub("_", part).split()).rstrip(". ") or "_" for part in path.split("/")]
    if len(parts) > 1 and parts[0].casefold() == METS_NAME:
        parts[0] += "_"
    # A reader would leave these out.
    return "/".join(f"_{part}" if is_clutter(part) else part for part in parts)
