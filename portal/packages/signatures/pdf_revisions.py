"""Whether the revisions at the end of a PDF add only document timestamps and validation data.

pyHanko's own analysis refuses ordinary files, such as one whose links are written inside its pages.
"""

from collections.abc import Iterator
from typing import IO, Any

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.reader import PdfFileReader

# What a program that timestamps a PDF may rewrite. None of it is shown on a page.
_UPKEEP = {"/DSS", "/Extensions", "/Version", "/Metadata"}
_FORM_UPKEEP = {"/SigFlags"}

Pair = tuple[Any, Any]


class _Differs(Exception):
    pass


def only_stamped(original: IO[bytes], later: IO[bytes]) -> bool:
    """Walks both documents side by side, from their catalogues."""
    try:
        old, new = _open(original), _open(later)
        if new.xrefs.total_revisions <= old.xrefs.total_revisions:
            return False
        waiting = [
            *_entries(old.root, new.root, {*_UPKEEP, "/AcroForm"}),
            *_entries(old.root["/AcroForm"], new.root["/AcroForm"], _FORM_UPKEEP),
        ]
        seen = {(old.root_ref.idnum, new.root_ref.idnum)}
        while waiting:
            pair = waiting.pop()
            if all(isinstance(one, generic.IndirectObject) for one in pair):
                if (numbers := (pair[0].idnum, pair[1].idnum)) in seen:
                    continue
                seen.add(numbers)
            waiting += _parts(*map(_resolved, pair))
    except Exception:  # The parser also fails in many ways on a damaged file.
        return False
    return True


def _open(file: IO[bytes]) -> PdfFileReader:
    reader = PdfFileReader(file, strict=False)
    if reader.encrypted:
        reader.decrypt("")
    return reader


def _resolved(value: Any) -> Any:
    found = value.get_object()
    if isinstance(found, generic.StreamObject) and isinstance(value, generic.IndirectObject):
        # Or the reader would end with every image in memory.
        value.get_pdf_handler().resolved_objects.pop((value.generation, value.idnum), None)
    return found


def _parts(old: Any, new: Any) -> list[Pair]:
    """What is left to compare of two values that are alike so far."""
    if isinstance(old, dict) and isinstance(new, dict):
        if getattr(old, "encoded_data", None) != getattr(new, "encoded_data", None):
            raise _Differs
        return list(_entries(old, new, set()))
    if isinstance(old, list) and isinstance(new, list):
        return list(zip(list.__iter__(old), list.__iter__(new), strict=True))
    if getattr(old, "original_bytes", old) != getattr(new, "original_bytes", new):
        raise _Differs
    return []


def _entries(old: Any, new: Any, ignored: set[str]) -> Iterator[Pair]:
    for key in (old.keys() | new.keys()) - ignored:
        if key in ("/Annots", "/Fields"):
            yield from zip(_without_stamps(old, key), _without_stamps(new, key), strict=True)
        else:
            yield old.raw_get(key), new.raw_get(key)


def _without_stamps(holder: Any, key: str) -> list[Any]:
    return [one for one in (list.__iter__(holder[key]) if key in holder else ()) if not _is_stamp(one.get_object())]


def _is_stamp(field: Any) -> bool:
    """One that takes up room could cover the page, and so could a drawing or a script, whatever room it claims."""
    if not (isinstance(field, dict) and "/V" in field and isinstance(value := field["/V"], dict)):
        return False
    left, bottom, right, top = field["/Rect"] if "/Rect" in field else (0, 0, 0, 0)  # noqa: SIM401 Only [] resolves.
    is_unseen = (left == right or bottom == top) and field.keys().isdisjoint(("/Kids", "/A", "/AA"))
    return is_unseen and field.get("/Subtype", "/Widget") == "/Widget" and value.get("/SubFilter") == "/ETSI.RFC3161"
