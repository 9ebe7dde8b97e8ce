"""Gives each page of a PDF a margin with a strip in it, and covers nothing.

A page of office size keeps its size, and what is on it is drawn smaller. Any other grows, so a plan keeps its scale.
"""

from collections.abc import Callable, Iterator
from functools import cache
from io import BytesIO
from typing import Any, NamedTuple

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.generic import ArrayObject, DictionaryObject, NameObject
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import BasePdfFileWriter

from portal.vault.derivatives import margin_line
from portal.vault.derivatives.margin_line import Wording
from portal.vault.derivatives.overhangs import confine
from portal.vault.derivatives.pdf_objects import Box, as_array, as_box, entry, operands
from portal.vault.derivatives.reduction import Reduction, move_annotation, move_destinations, move_patterns

_WIDTHS = (595, 500, 410, 290)
"""Each strip carries its fonts, so pages of many sizes share a few."""
_OFFICE = (630, 1038)
"""Legal, which holds A4 and Letter, and the 3% that a scanner may add."""
_SMALLEST_FACTOR = 2 / 3
"""A page that would be reduced further is small enough to grow and still fit on paper."""
_INHERITED = ("/MediaBox", "/CropBox", "/Rotate", "/Resources")
# For each rotation: where rightwards and upwards, as the reader sees them, point in the page's own space.
_AXES = {0: (1, 0, 0, 1), 90: (0, 1, -1, 0), 180: (-1, 0, 0, -1), 270: (0, -1, 1, 0)}
_LETTER = Box(0, 0, 612, 792)
"""What viewers assume of a page with no size."""

Strip = tuple[generic.IndirectObject, float]
"""A form XObject and its height."""


class Layout(NamedTuple):
    """In the page's own space."""

    shown: Box
    """What the original showed."""
    reduction: Reduction
    whole: Box
    strip: generic.IndirectObject
    strip_matrix: str


def add_margins(writer: BasePdfFileWriter, wording: Wording) -> int:
    """Returns the number of pages."""

    @cache
    def strip(width: float) -> Strip:
        form = writer.import_page_as_xobject(PdfFileReader(BytesIO(margin_line.draw(wording, width))))
        return form, float(entry(form.get_object(), "/BBox")[3])

    pages = list(_pages(writer.root["/Pages"], {}, set()))
    if not pages:
        raise ValueError("The PDF has no pages.")
    layouts = [_lay_out(page, attributes, strip) for page, attributes in pages]
    numbers = _forms(writer, margin_line.draw_numbers(wording, [layout.reduction.factor for layout in layouts]))
    annotations: dict[int, Any] = {}
    reductions = {}
    for (page, attributes), layout, number in zip(pages, layouts, numbers, strict=True):
        _draw(writer, page, attributes.get("/Resources"), layout, number)
        _place_annotations(writer, page, layout, annotations)
        writer.update_container(page)
        if layout.reduction.factor < 1:
            reductions[id(page)] = layout.reduction
    move_destinations(writer, list(annotations.values()), reductions)
    return len(pages)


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


def _lay_out(page: DictionaryObject, attributes: dict[str, Any], strip: Callable[[float], Strip]) -> Layout:
    media = as_box(attributes.get("/MediaBox")) or _LETTER
    shown = media.overlap(as_box(attributes.get("/CropBox")) or media) or media
    a, b, c, d = _AXES.get(int(attributes.get("/Rotate", 0)) % 360, _AXES[0])
    across, down = shown.right - shown.left, shown.top - shown.bottom
    width, height = (across, down) if a else (down, across)

    def point(x: float, y: float) -> tuple[float, float]:
        """From the middle of the page's foot, as the reader sees it."""
        y -= height / 2
        return shown.left + across / 2 + a * x + c * y, shown.bottom + down / 2 + b * x + d * y

    # A large page is printed smaller, so its strip grows with it. A tiny one is widened.
    unit = float(entry(page, "/UserUnit") or 1)
    scale = max(1 / unit, min(width, height) / _WIDTHS[0])
    strip_width = next((fitting for fitting in _WIDTHS if fitting <= round(width / scale)), _WIDTHS[-1])
    form, strip_height = strip(strip_width)
    half, depth = max(width, strip_width * scale) / 2, strip_height * scale

    is_office = min(width, height) * unit <= _OFFICE[0] and max(width, height) * unit <= _OFFICE[1]
    factor, foot = round(1 - depth / height, 4), 0.0
    if not is_office or factor < _SMALLEST_FACTOR:
        factor, foot = 1, -depth
    x, y = point(0, height)  # The middle of the page's head stays where it is.
    matrix = operands(a * scale, b * scale, c * scale, d * scale, *point(-strip_width * scale / 2, foot))
    whole = Box.between(*point(-half, foot), *point(half, height))
    return Layout(shown, Reduction(factor, x * (1 - factor), y * (1 - factor)), whole, form, matrix)


def _forms(writer: BasePdfFileWriter, document: bytes) -> Iterator[generic.IndirectObject]:
    """One for each page that ReportLab drew. They share their fonts, which pyHanko would import for each anew."""
    pages = list(_pages(PdfFileReader(BytesIO(document)).root["/Pages"], {}, set()))
    resources = writer.add_object(writer.import_object(pages[0][1]["/Resources"]))
    for page, attributes in pages:
        form = generic.StreamObject(stream_data=entry(page, "/Contents").data)
        form["/Subtype"], form["/BBox"], form["/Resources"] = NameObject("/Form"), attributes["/MediaBox"], resources
        yield writer.add_object(form)


def _draw(
    writer: BasePdfFileWriter, page: DictionaryObject, inherited: Any, layout: Layout, number: generic.IndirectObject
) -> None:
    shown, (factor, x, y) = layout.shown, layout.reduction
    resources = page["/Resources"] = DictionaryObject(inherited or {})  # A copy, as other pages may share them.
    if factor < 1:
        move_patterns(writer, resources, layout.reduction)
    margin = " ".join(f"{_name_form(resources, form)} Do" for form in (layout.strip, number))
    # The strip comes first, so no state that the page leaves behind can move it. The reduction and the clip are
    # outside any `q`, so nothing can undo them, and what the page had cropped away stays out of the margin.
    clip = operands(shown.left, shown.bottom, shown.right - shown.left, shown.top - shown.bottom)
    reduced = operands(factor, 0, 0, factor, x, y)
    opening = f"/Artifact BMC q {layout.strip_matrix} cm {margin} Q EMC {reduced} cm {clip} re W n\n"
    contents = entry(page, "/Contents")
    own = contents if isinstance(contents, ArrayObject) else [] if contents is None else [page.raw_get("/Contents")]
    page["/Contents"] = ArrayObject([writer.add_object(generic.StreamObject(stream_data=opening.encode())), *own])

    for key in ("/MediaBox", "/CropBox"):
        page[key] = as_array(layout.whole)
    for key in ("/BleedBox", "/TrimBox", "/ArtBox"):  # A printer would cut the margin off at these.
        page.pop(key, None)
    if factor < 1:
        page.pop("/VP", None)  # Measuring tools would go by the original's scale.


def _name_form(resources: DictionaryObject, form: generic.IndirectObject) -> str:
    forms = resources["/XObject"] = DictionaryObject(entry(resources, "/XObject") or {})
    name = next(name for number in range(len(forms) + 1) if (name := f"/Margin{number}") not in forms)
    forms[NameObject(name)] = form
    return name


def _place_annotations(writer: BasePdfFileWriter, page: DictionaryObject, layout: Layout, met: dict[int, Any]) -> None:
    """`met` gathers them by `id`, so that one which is listed twice moves once."""
    if not (notes := entry(page, "/Annots")):
        return
    for annotation in (note.get_object() for note in notes):
        if isinstance(annotation, DictionaryObject) and id(annotation) not in met:
            met[id(annotation)] = annotation
            if layout.reduction.factor < 1:
                move_annotation(writer, annotation, layout.reduction)
    placed = Box(*layout.reduction.of(layout.shown))
    page["/Annots"] = ArrayObject(note for note in notes if confine(writer, note.get_object(), placed, layout.whole))
