"""Gives each page of a PDF a new margin with a strip in it. The page grows, so nothing on it moves or is covered."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from io import BytesIO
from math import dist
from typing import Any, NamedTuple, Self

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.generic import ArrayObject, DictionaryObject, NameObject
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import BasePdfFileWriter

_WIDTHS = (595, 500, 410, 290)
"""Each strip carries its fonts, so pages of many sizes share a few."""
_INHERITED = ("/MediaBox", "/CropBox", "/Rotate", "/Resources")
# For each rotation: where rightwards and upwards, as the reader sees them, point in the page's own space.
_AXES = {0: (1, 0, 0, 1), 90: (0, 1, -1, 0), 180: (-1, 0, 0, -1), 270: (0, -1, 1, 0)}
_FIXED_TO_THE_SCREEN = 8 | 16
"""The flags of an icon that neither zooms nor turns. Its box does not say where it is drawn."""


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def between(cls, x0: float, y0: float, x1: float, y1: float) -> Self:
        return cls(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))

    def overlap(self, other: "Box") -> "Box | None":
        shared = Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))
        return shared if shared.left < shared.right and shared.bottom < shared.top else None


_LETTER = Box(0, 0, 612, 792)
"""What viewers assume of a page with no size."""

Strip = tuple[generic.IndirectObject, float]
"""A form XObject and its height."""


def add_margins(writer: BasePdfFileWriter, draw: Callable[[float], bytes]) -> None:
    """`draw` makes the strip for a width in points, as a PDF of one page."""

    @cache
    def strip(width: float) -> Strip:
        form = writer.import_page_as_xobject(PdfFileReader(BytesIO(draw(width))))
        return form, float(entry(form.get_object(), "/BBox")[3])

    pages = list(_pages(writer.root["/Pages"], {}, set()))
    if not pages:
        raise ValueError("The PDF has no pages.")
    for page, attributes in pages:
        _extend(writer, page, attributes, strip)
        writer.update_container(page)


def entry(dictionary: Any, key: str) -> Any:
    """The value behind any reference. None for one that is absent or null."""
    value = (
        dictionary.raw_get(key).get_object() if isinstance(dictionary, DictionaryObject) and key in dictionary else None
    )
    return None if isinstance(value, generic.NullObject) else value


def _pages(node: Any, above: dict[str, Any], seen: set[int]) -> Iterator[tuple[DictionaryObject, dict[str, Any]]]:
    """Each with what it inherits. A page that is listed twice comes once."""
    if not isinstance(node, DictionaryObject) or id(node) in seen:
        return
    seen.add(id(node))
    attributes = above | {key: value for key in _INHERITED if (value := entry(node, key)) is not None}
    if (kids := entry(node, "/Kids")) is None:
        yield node, attributes
    for kid in kids or ():
        yield from _pages(kid.get_object(), attributes, seen)


def _extend(
    writer: BasePdfFileWriter, page: DictionaryObject, attributes: dict[str, Any], strip: Callable[[float], Strip]
) -> None:
    media = _box(attributes.get("/MediaBox")) or _LETTER
    shown = media.overlap(_box(attributes.get("/CropBox")) or media) or media
    a, b, c, d = _AXES.get(int(attributes.get("/Rotate", 0)) % 360, _AXES[0])
    across, down = shown.right - shown.left, shown.top - shown.bottom
    width, height = (across, down) if a else (down, across)

    def point(x: float, y: float) -> tuple[float, float]:
        """From the middle of the page's foot, as the reader sees it."""
        y -= height / 2
        return shown.left + across / 2 + a * x + c * y, shown.bottom + down / 2 + b * x + d * y

    # A large page is printed smaller, so its strip grows with it. A tiny one is widened.
    scale = max(1 / float(entry(page, "/UserUnit") or 1), min(width, height) / _WIDTHS[0])
    strip_width = next((fitting for fitting in _WIDTHS if fitting <= round(width / scale)), _WIDTHS[-1])
    form, strip_height = strip(strip_width)
    half, depth = max(width, strip_width * scale) / 2, strip_height * scale
    whole = Box.between(*point(-half, -depth), *point(half, height))

    name = _name_form(page, attributes.get("/Resources"), form)
    matrix = _numbers(a * scale, b * scale, c * scale, d * scale, *point(-strip_width * scale / 2, -depth))
    # The strip comes first, so no state that the page leaves behind can move it. The clip is outside any `q`, so
    # nothing can undo it, and what the page had cropped away stays out of the margin.
    clip = _numbers(shown.left, shown.bottom, across, down)
    opening = f"/Artifact BMC q {matrix} cm {name} Do Q EMC {clip} re W n\n"
    contents = entry(page, "/Contents")
    own = contents if isinstance(contents, ArrayObject) else [] if contents is None else [page.raw_get("/Contents")]
    page["/Contents"] = ArrayObject([writer.add_object(generic.StreamObject(stream_data=opening.encode())), *own])

    for key in ("/MediaBox", "/CropBox"):
        page[key] = _array(whole)
    for key in ("/BleedBox", "/TrimBox", "/ArtBox"):  # A printer would cut the margin off at these.
        page.pop(key, None)
    if notes := entry(page, "/Annots"):
        page["/Annots"] = ArrayObject(note for note in notes if _confine(writer, note.get_object(), shown, whole))


def _name_form(page: DictionaryObject, resources: Any, form: generic.IndirectObject) -> str:
    """Other pages may share the resources, so the page gets a copy."""
    forms = DictionaryObject(entry(resources, "/XObject") or {})
    name = next(name for number in range(len(forms) + 1) if (name := f"/Margin{number}") not in forms)
    forms[NameObject(name)] = form
    page["/Resources"] = DictionaryObject({**(resources or {}), NameObject("/XObject"): forms})
    return name


def _confine(writer: BasePdfFileWriter, annotation: Any, shown: Box, whole: Box) -> bool:
    """No clip holds an annotation, so one is cut where the page ended. False if nothing is left of it."""
    box = _box(entry(annotation, "/Rect"))
    if box is None or (reached := box.overlap(whole)) is None:
        return True
    if (kept := box.overlap(shown)) is None:
        return False
    if dist(kept, reached) < 1 or int(entry(annotation, "/F") or 0) & _FIXED_TO_THE_SCREEN:
        return True
    appearances = entry(annotation, "/AP")
    normal = entry(appearances, "/N")
    if isinstance(normal, generic.StreamObject):
        annotation["/AP"] = DictionaryObject({NameObject("/N"): _cut(writer, appearances.raw_get("/N"), box, kept)})
    elif isinstance(normal, DictionaryObject):
        states = {state: _cut(writer, normal.raw_get(state), box, kept) for state in normal}
        annotation["/AP"] = DictionaryObject({NameObject("/N"): DictionaryObject(states)})
    annotation["/Rect"] = _array(kept)
    writer.update_container(annotation)
    return True


def _cut(writer: BasePdfFileWriter, reference: Any, box: Box, kept: Box) -> Any:
    """An appearance for `kept` that draws this one where it was. Viewers stretch an appearance to fill its box."""
    form = reference.get_object()
    if (own := _box(entry(form, "/BBox"))) is None:
        return reference
    a, b, c, d, e, f = (float(number.get_object()) for number in entry(form, "/Matrix") or _array((1, 0, 0, 1, 0, 0)))
    xs, ys = zip(*((a * x + c * y + e, b * x + d * y + f) for x in own[::2] for y in own[1::2]), strict=True)
    if min(xs) == max(xs) or min(ys) == max(ys):
        return reference
    across, up = (box.right - box.left) / (max(xs) - min(xs)), (box.top - box.bottom) / (max(ys) - min(ys))
    matrix = _numbers(across, 0, 0, up, box.left - across * min(xs), box.bottom - up * min(ys))
    cut = generic.StreamObject(stream_data=f"{matrix} cm /Whole Do".encode())
    cut["/Subtype"] = form["/Subtype"] = NameObject("/Form")
    writer.update_container(form)
    forms = DictionaryObject({NameObject("/Whole"): reference})
    cut["/BBox"], cut["/Resources"] = _array(kept), DictionaryObject({NameObject("/XObject"): forms})
    return writer.add_object(cut)


def _array(values: Iterable[float]) -> ArrayObject:
    return ArrayObject(generic.FloatObject(f"{value:.4f}") for value in values)


def _box(array: Any) -> Box | None:
    """None for one that is malformed or has no area."""
    with suppress(TypeError, ValueError):
        box = Box.between(*(float(number.get_object()) for number in array))
        return box.overlap(box)
    return None


def _numbers(*values: float) -> str:
    return " ".join(f"{value:.4f}" for value in values)
