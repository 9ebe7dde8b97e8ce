"""When a page's content is drawn smaller, moves along what a PDF places by the page itself and not by its content."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.generic import ArrayObject, DictionaryObject, NameObject
from pyhanko.pdf_utils.misc import PdfReadError
from pyhanko.pdf_utils.writer import BasePdfFileWriter

from portal.vault.derivatives.pdf_objects import as_array, as_numbers, entry

_POINTS = ("/Rect", "/QuadPoints", "/Vertices", "/L", "/CL")
_STROKES = ("/InkList", "/Path")
_FONT_SIZE = re.compile(r"(?<=\s)(\d+\.?\d*|\.\d+)(?=\s+Tf)")
# For each kind of destination, which of its numbers are an x (0) and which a y (1).
_VIEWS = {"/XYZ": (0, 1), "/FitH": (1,), "/FitBH": (1,), "/FitV": (0,), "/FitBV": (0,), "/FitR": (0, 1, 0, 1)}
_TO_DESTINATIONS = ("/Outlines", "/OpenAction", "/First", "/Next", "/Kids", "/Names", "/Dests", "/Dest", "/A", "/D")


class Reduction(NamedTuple):
    """A scaling, and then a shift."""

    factor: float
    x: float
    y: float

    def of(self, coordinates: Any) -> list[float]:
        """They are x and y by turns."""
        return [self.along(number % 2, value) for number, value in enumerate(coordinates)]

    def along(self, axis: int, value: float) -> float:
        return value * self.factor + (self.y if axis else self.x)


def move_annotation(writer: BasePdfFileWriter, annotation: DictionaryObject, reduction: Reduction) -> None:
    """Viewers fit its appearance to its box. The rest is for those that draw it afresh."""
    for key in _POINTS:
        if points := as_numbers(entry(annotation, key)):
            annotation[key] = as_array(reduction.of(points))
    for key in _STROKES:
        if isinstance(strokes := entry(annotation, key), ArrayObject):
            annotation[key] = ArrayObject(as_array(reduction.of(as_numbers(each.get_object()))) for each in strokes)
    if insets := as_numbers(entry(annotation, "/RD")):
        annotation["/RD"] = as_array(inset * reduction.factor for inset in insets)
    if isinstance(style := _text_style(annotation, entry(writer.root, "/AcroForm")), str):
        # Or an answer that filled its field would be cut short.
        smaller = _FONT_SIZE.sub(lambda size: f"{float(size[0]) * reduction.factor:.2f}", style)
        annotation["/DA"] = generic.TextStringObject(smaller)
    writer.update_container(annotation)


def _text_style(annotation: DictionaryObject, form: Any) -> Any:
    if entry(annotation, "/Subtype") != "/Widget":
        return entry(annotation, "/DA")
    field, seen = annotation, set()
    while field is not None and id(field) not in seen:
        if style := entry(field, "/DA"):
            return style
        seen.add(id(field))
        field = entry(field, "/Parent")
    return entry(form, "/DA")


def move_patterns(writer: BasePdfFileWriter, resources: DictionaryObject, reduction: Reduction) -> None:
    """`resources` are one page's own. The patterns in them may be shared, so each is copied."""
    if not isinstance(patterns := entry(resources, "/Pattern"), DictionaryObject):
        return
    # A form places its patterns by itself, so one that borrows the page's must keep them as they were.
    for form in (each.get_object() for each in dict.values(entry(resources, "/XObject") or {})):
        if entry(form, "/Subtype") == "/Form" and entry(form, "/Resources") is None:
            form["/Resources"] = DictionaryObject(resources)
            writer.update_container(form)
    moved = DictionaryObject()
    for name in patterns:
        if not isinstance(pattern := entry(patterns, name), DictionaryObject):
            continue
        copy = DictionaryObject(pattern)
        if isinstance(pattern, generic.StreamObject):
            copy = generic.StreamObject(copy, encoded_data=pattern.encoded_data)
        matrix = as_numbers(entry(pattern, "/Matrix")) or [1, 0, 0, 1, 0, 0]
        values = [*(value * reduction.factor for value in matrix[:4]), *reduction.of(matrix[4:])]
        copy["/Matrix"] = as_array(values, decimals=9)
        moved[name] = writer.add_object(copy)
    resources["/Pattern"] = moved


def move_destinations(writer: BasePdfFileWriter, annotations: list[Any], reductions: Mapping[int, Reduction]) -> None:
    """Where links and bookmarks lead. `reductions` are by the `id` of each page."""
    for destination in _destinations(writer.root, annotations):
        if reduction := reductions.get(id(_readable(destination.raw_get(0)))):
            for place, axis in zip(range(2, len(destination)), _VIEWS[destination[1].get_object()], strict=False):
                if isinstance(value := destination[place].get_object(), generic.NumberObject | generic.FloatObject):
                    destination[place] = generic.FloatObject(f"{reduction.along(axis, float(value)):.4f}")
            writer.update_container(destination)


def _destinations(root: DictionaryObject, annotations: list[Any]) -> Iterator[ArrayObject]:
    named = entry(root, "/Dests")
    waiting, seen = [root, *annotations, *(dict.values(named) if isinstance(named, dict) else ())], set()
    while waiting:
        node = _readable(waiting.pop())
        if id(node) in seen:
            continue
        seen.add(id(node))
        if isinstance(node, DictionaryObject):
            waiting += (node.raw_get(key) for key in _TO_DESTINATIONS if key in node)
        elif isinstance(node, ArrayObject):
            if len(node) < 2 or not isinstance(view := _readable(node.raw_get(1)), NameObject):
                waiting += node
            elif view in _VIEWS:
                yield node


def _readable(reference: Any) -> Any:
    """None for a damaged object. A broken bookmark is no reason to refuse a copy."""
    try:
        return reference.get_object()
    except PdfReadError:
        return None
