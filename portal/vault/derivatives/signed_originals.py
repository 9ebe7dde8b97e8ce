"""A stamp would break a PDF's signatures. So its copy goes without them, and carries the untouched file."""

from pathlib import Path
from typing import Any

from pyhanko.pdf_utils import embed
from pyhanko.pdf_utils.generic import ArrayObject, DictionaryObject, NameObject, NumberObject, TextStringObject
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import BasePdfFileWriter

from portal.vault.derivatives.pdf_objects import entry

_OF_A_FIELD = ("/FT", "/T", "/V", "/DV", "/Ff", "/Lock", "/SV", "/Parent", "/MK", "/DA", "/A", "/AA")
_READ_ONLY_AND_LOCKED = 64 | 128


def unsign(reader: PdfFileReader) -> bool:
    """Takes the signatures out of the reader's objects, and tells whether anything had to go."""
    form = entry(reader.root, "/AcroForm")
    found = _remove_signed(entry(form, "/Fields"), "", set())
    # Usage rights are a signature too, and viewers would draw an XFA form in place of the stamped pages.
    if not (found or entry(reader.root, "/Perms") or entry(form, "/XFA")):
        return False
    for key in ("/Perms", "/DSS", "/NeedsRendering"):
        reader.root.pop(key, None)
    if form:
        form.pop("/XFA", None)
    return True


def attach(writer: BasePdfFileWriter, path: Path, name: str, mime: str) -> None:
    """Beside the attachments that it has. pyHanko's own function takes no tree of names, and leaves them unsorted."""
    names = DictionaryObject(entry(writer.root, "/Names") or {})
    files = _named(entry(names, "/EmbeddedFiles"))
    data = path.read_bytes()
    if any(_holds(specification.get_object(), name, data) for _, specification in files):  # From a repair.
        return
    taken = {_bytes(key) for key, _ in files}
    keys = (TextStringObject(f"original-{number}") for number in range(len(files) + 1))
    key = next(key for key in keys if _bytes(key) not in taken)
    content = embed.EmbeddedFileObject.from_file_data(writer, data, mime_type=mime)
    plain_name = name.encode("ascii", "replace").decode().replace("?", "_")
    specification = embed.FileSpec(plain_name, name, content).as_pdf_object()
    files = sorted([*files, (key, writer.add_object(specification))], key=lambda pair: _bytes(pair[0]))
    names["/EmbeddedFiles"] = DictionaryObject({NameObject("/Names"): ArrayObject(x for pair in files for x in pair)})
    writer.root["/Names"] = names
    writer.update_root()
    writer.ensure_output_version((1, 7))


def _remove_signed(fields: Any, inherited_type: str, seen: set[int]) -> bool:
    found = False
    for reference in list(fields or ()):
        field = reference.get_object()
        if id(field) in seen:
            continue
        seen.add(id(field))
        kind, kids = entry(field, "/FT") or inherited_type, entry(field, "/Kids")
        if kind == "/Sig" and entry(field, "/V") is not None:
            fields.remove(reference)
            for widget in (field, *(kid.get_object() for kid in kids or ())):
                _keep_appearance(widget)
            found = True
        else:
            found |= _remove_signed(kids, kind, seen)
    return found


def _keep_appearance(widget: DictionaryObject) -> None:
    """What a signature showed on the page stays, as a picture that invites nobody to sign."""
    for key in _OF_A_FIELD:
        widget.pop(key, None)
    if entry(widget, "/Subtype") == "/Widget":
        widget["/Subtype"] = NameObject("/Stamp")
        # Viewers draw a stamp of their own for one with no appearance, so that one is hidden.
        flags = int(entry(widget, "/F") or 0) if entry(widget, "/AP") else 2
        widget["/F"] = NumberObject(flags | _READ_ONLY_AND_LOCKED)


def _holds(specification: Any, name: str, data: bytes) -> bool:
    stream = entry(entry(specification, "/EF"), "/F")
    return entry(specification, "/UF") == name and stream is not None and stream.data == data


def _named(tree: Any) -> list[tuple[Any, Any]]:
    flat = list(entry(tree, "/Names") or ())
    below = [pair for kid in entry(tree, "/Kids") or () for pair in _named(kid.get_object())]
    return [*zip(flat[::2], flat[1::2], strict=False), *below]


def _bytes(key: Any) -> bytes:
    text = key.get_object()
    return text.encode() if isinstance(text, str) else bytes(text)
