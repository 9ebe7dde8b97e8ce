"""What lists show of a deposit and find it by, copied from its description into columns."""

from datetime import UTC, date
from typing import Any

from portal.core.display import read_moment
from portal.deposit import assembly
from portal.deposit.models import Deposit
from portal.packages.access import Classification, applied_access
from portal.packages.tree import Package
from portal.packages.vocabulary import Meaning
from portal.reference.matching import search_key

_TEXTS = {
    "code": Meaning.REFERENCE_CODE,
    "file_number": Meaning.FILE_NUMBER,
    "series_code": Meaning.SERIES_CODE,
    "series_title": Meaning.SERIES_TITLE,
    "producer": Meaning.PRODUCER,
}
COLUMNS = ("title", *_TEXTS, "first_day", "last_day", "search", "access", "public")


def columns(package: Package, name: str) -> dict[str, Any]:
    root, access = package.root, applied_access(package)
    texts = {"title": package.title} | {column: root.get(meaning) for column, meaning in _TEXTS.items()}
    return texts | {
        "first_day": day_of(root.get(Meaning.OPENING_DATE)),
        "last_day": day_of(root.get(Meaning.CLOSING_DATE)),
        "search": searchable(" ".join((name, *texts.values()))),
        "access": access.to_json(),
        "public": access.is_public,
    }


def columns_of(deposit: Deposit, package: Package) -> dict[str, Any]:
    """With what the deposit knows of its access, and its template has no field for."""
    access = assembly.access_of(deposit, package)
    found = columns(package, deposit.name) | {"access": access.to_json()}
    if deposit.ready or access.classification == Classification.RESTRICTED:
        return found
    if deposit.is_restricted or any(assembly.row_of(file).is_restricted for file in package.files()):
        found |= {"access": access.to_json() | {"restriction_lost": True}, "public": False}
    return found


def searchable(text: str) -> str:
    """A folder's name has a hyphen where a file number has a slash."""
    return search_key(text).replace("/", "-")


def day_of(text: str) -> date | None:
    """The day as it was written, in no other zone."""
    return moment.date() if (moment := read_moment(text, UTC)) else None
