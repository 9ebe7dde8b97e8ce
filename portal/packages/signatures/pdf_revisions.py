"""What the revisions at the end of a PDF did to the document before them.

pyHanko's own analysis refuses ordinary files, such as one whose links are written inside its pages.
"""

from collections.abc import Container, Iterator
from enum import IntEnum
from typing import IO, Any

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.reader import PdfFileReader

from portal.packages.signatures.pdf_pages import pages_differ

# What a program that timestamps a PDF may rewrite. None of it is shown on a page.
_UPKEEP = {"/DSS", "/Extensions", "/Version", "/Metadata"}
_FORM_UPKEEP = {"/SigFlags"}
# What one that signs it may also rewrite: the order of tabbing, tags for screen readers, and defaults for new fields.
_SIGNING = {"/Tabs", "/StructTreeRoot", "/StructParents", "/StructParent", "/MarkInfo", "/Metadata", "/PieceInfo"}
_SIGNING |= {"/LastModified", "/ProcSet", "/ITXT"}  # The last is iText's version.
_FORM_SIGNING = {"/DA", "/DR"}
_FILLING_IN = {"/V", "/AP", "/AS", "/Ff", "/I", "/M"}
_SIGNING_A_FIELD = _FILLING_IN | {"/F", "/MK", "/DA", "/DR", "/Lock", "/P", "/Type", "/TU"}
# Tables whose keys are names that the author chose, and so mean nothing.
_NAMED = {"/XObject", "/Font", "/Pattern", "/Shading", "/ExtGState", "/ColorSpace", "/Properties", "/CharProcs", "/N"}
_READ_ONLY = 1
_ENCODING = {"/Length", "/Filter", "/DecodeParms"}

Pair = tuple[Any, Any]


class Change(IntEnum):
    STAMPED = 1
    """Only unseen document timestamps, validation data and metadata."""
    SIGNED = 2
    """Also signatures, and what comes with them."""
    FILLED = 3
    """Also entries in form fields that were empty."""
    UNKNOWN = 4
    PAGES = 5
    """What the pages draw is not the same."""


class _Differs(Exception):
    pass


def only_stamped(original: IO[bytes], later: IO[bytes]) -> bool:
    try:
        old, new = open_pdf(original), open_pdf(later)
        return new.xrefs.total_revisions > old.xrefs.total_revisions and _Walk(None).is_alike(old, new)
    except Exception:  # The parser fails in many ways on a damaged file.
        return False


def change_between(original: IO[bytes], later: IO[bytes], signatures: Container[tuple[int, ...]]) -> Change:
    """`signatures` are the byte ranges of later ones that get a verdict of their own, and so may be seen."""
    try:
        old, new = open_pdf(original), open_pdf(later)
        walk = _Walk(signatures)
        if walk.is_alike(old, new):
            return walk.change
        return Change.PAGES if pages_differ(old, new) else Change.UNKNOWN
    except Exception:  # As above.
        return Change.UNKNOWN


def open_pdf(file: IO[bytes]) -> PdfFileReader:
    reader = PdfFileReader(file, strict=False)
    if reader.encrypted:
        reader.decrypt("")
    return reader


class _Walk:
    """Goes through both documents side by side, from their catalogues. Without `signatures`, it allows only stamps."""

    def __init__(self, signatures: Container[tuple[int, ...]] | None) -> None:
        self._signatures = signatures
        self._ignored = set() if signatures is None else _SIGNING
        self.change = Change.STAMPED

    def is_alike(self, old: PdfFileReader, new: PdfFileReader) -> bool:
        before, after = (_at(reader.root, "/AcroForm") or generic.DictionaryObject() for reader in (old, new))
        in_form = _FORM_UPKEEP if self._signatures is None else _FORM_UPKEEP | _FORM_SIGNING
        if not any(_at(form, "/NeedAppearances") for form in (before, after)):
            in_form = in_form | {"/NeedAppearances"}
        seen = {(old.root_ref.idnum, new.root_ref.idnum)}
        try:
            waiting = [
                *self._entries(old.root, new.root, {*_UPKEEP, "/AcroForm"}),
                *self._entries(before, after, in_form),
            ]
            while waiting:
                pair = waiting.pop()
                if all(isinstance(one, generic.IndirectObject) for one in pair):
                    if (numbers := (pair[0].idnum, pair[1].idnum)) in seen:
                        continue
                    seen.add(numbers)
                waiting += self._parts(*map(_resolved, pair))
        except _Differs:
            return False
        return True

    def _parts(self, old: Any, new: Any) -> list[Pair]:
        """What is left to compare of two values that are alike so far."""
        if isinstance(old, dict) and isinstance(new, dict):
            if getattr(old, "encoded_data", None) != getattr(new, "encoded_data", None):
                if getattr(old, "data", None) != getattr(new, "data", None):
                    raise _Differs
                return list(self._entries(old, new, _ENCODING))
            return list(self._entries(old, new, self._filled_in(old, new)))
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            return list(zip(list.__iter__(old), list.__iter__(new), strict=True))
        if _plain(old) != _plain(new):
            raise _Differs
        return []

    def _filled_in(self, old: Any, new: Any) -> set[str]:
        """The keys that may differ, if this is a field that was empty and is no longer."""
        if self._signatures is None or not _is_field(old) or _inherited(old, "/V") not in (None, "", "/Off"):
            return set()
        if _is_signature_field(old):
            keys, change = _SIGNING_A_FIELD if self._is_signature(new) else set(), Change.SIGNED
        else:
            is_open = not int(_inherited(old, "/Ff") or 0) & _READ_ONLY
            is_filled = _inherited(new, "/V") not in (None, "", "/Off")
            keys, change = _FILLING_IN if is_open and is_filled else set(), Change.FILLED
        self.change = max(self.change, change) if keys else self.change
        return keys

    def _entries(self, old: Any, new: Any, ignored: set[str]) -> Iterator[Pair]:
        for key in (old.keys() | new.keys()) - ignored - self._ignored:
            if key in ("/Annots", "/Fields"):
                yield from self._kept(*(list(list.__iter__(_at(holder, key) or [])) for holder in (old, new)))
            elif key in _NAMED and _is_table(before := _at(old, key)) and _is_table(after := _at(new, key)):
                yield from ((_raw(before, name), _raw(after, name)) for name in before.keys() | after.keys())
            else:
                yield _raw(old, key), _raw(new, key)

    def _kept(self, old: list[Any], new: list[Any]) -> Iterator[Pair]:
        """Pairs the fields or annotations that were there. Any other must be a stamp or a signature."""
        known = {one.idnum for one in old if isinstance(one, generic.IndirectObject)}
        kept = [one for one in new if getattr(one, "idnum", None) in known or not self._may_be_added(one.get_object())]
        if len(old) != len(kept):
            raise _Differs
        yield from zip(old, kept, strict=True)

    def _may_be_added(self, field: Any) -> bool:
        """One that takes up room could cover the page, and so could a drawing or a script, whatever room it claims."""
        if not isinstance(field, dict) or not field.keys().isdisjoint(("/A", "/AA")):
            return False
        if field.get("/Subtype", "/Widget") != "/Widget":
            return False
        left, bottom, right, top = _at(field, "/Rect") or (0, 0, 0, 0)
        is_unseen, value = left == right or bottom == top, _value(field)
        if is_unseen and "/Kids" not in field and value is not None and value.get("/SubFilter") == "/ETSI.RFC3161":
            return True
        if self._signatures is None or not _is_signature_field(field):
            return False
        self.change = max(self.change, Change.SIGNED)
        return is_unseen or self._is_signature(field) or (value is None and not _draws(field))

    def _is_signature(self, field: Any) -> bool:
        value = _value(field)
        return value is not None and tuple(map(int, _at(value, "/ByteRange") or ())) in (self._signatures or ())


def _at(holder: Any, key: str) -> Any:
    found = holder[key] if key in holder else None  # noqa: SIM401 Only [] resolves.
    return None if isinstance(found, generic.NullObject) else found


def _raw(holder: Any, key: str) -> Any:
    return holder.raw_get(key) if key in holder else generic.NullObject()


def _inherited(field: Any, key: str) -> Any:
    """A widget may leave these to its field."""
    own, parent = _at(field, key), _at(field, "/Parent")
    return _at(parent, key) if own is None and isinstance(parent, dict) else own


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and not isinstance(value, generic.StreamObject)


def _is_field(field: Any) -> bool:
    return "/FT" in field or field.get("/Subtype") == "/Widget"


def _is_signature_field(field: Any) -> bool:
    return _is_field(field) and _inherited(field, "/FT") == "/Sig"


def _draws(widget: Any) -> bool:
    """Where it has no appearance, viewers make one from its background and caption."""
    return "/AP" in widget or any(_at(_at(widget, "/MK") or {}, key) for key in ("/BG", "/CA", "/I"))


def _value(field: Any) -> Any:
    value = _inherited(field, "/V")
    return value if isinstance(value, dict) else None


def _plain(value: Any) -> Any:
    return None if isinstance(value, generic.NullObject) else getattr(value, "original_bytes", value)


def _resolved(value: Any) -> Any:
    found = value.get_object()
    if isinstance(found, generic.StreamObject) and isinstance(value, generic.IndirectObject):
        # Or the reader would end with every image in memory.
        value.get_pdf_handler().resolved_objects.pop((value.generation, value.idnum), None)
    return found
