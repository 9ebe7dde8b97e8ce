"""Keeps annotations that hang over a page's edge out of the margin that its copy gains."""

from math import dist
from typing import Any

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.generic import DictionaryObject, NameObject
from pyhanko.pdf_utils.writer import BasePdfFileWriter

from portal.vault.derivatives.pdf_objects import Box, as_array, as_box, entry, operands

_FIXED_TO_THE_SCREEN = 8 | 16
"""The flags of an icon that neither zooms nor turns. Its box does not say where it is drawn."""


def confine(writer: BasePdfFileWriter, annotation: Any, shown: Box, whole: Box) -> bool:
    """No clip holds an annotation, so one is cut where the page ended. False if nothing is left of it."""
    box = as_box(entry(annotation, "/Rect"))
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
    annotation["/Rect"] = as_array(kept)
    writer.update_container(annotation)
    return True


def _cut(writer: BasePdfFileWriter, reference: Any, box: Box, kept: Box) -> Any:
    """An appearance for `kept` that draws this one where it was. Viewers stretch an appearance to fill its box."""
    form = reference.get_object()
    if (own := as_box(entry(form, "/BBox"))) is None:
        return reference
    a, b, c, d, e, f = (float(number.get_object()) for number in entry(form, "/Matrix") or as_array((1, 0, 0, 1, 0, 0)))
    xs, ys = zip(*((a * x + c * y + e, b * x + d * y + f) for x in own[::2] for y in own[1::2]), strict=True)
    if min(xs) == max(xs) or min(ys) == max(ys):
        return reference
    across, up = (box.right - box.left) / (max(xs) - min(xs)), (box.top - box.bottom) / (max(ys) - min(ys))
    matrix = operands(across, 0, 0, up, box.left - across * min(xs), box.bottom - up * min(ys))
    cut = generic.StreamObject(stream_data=f"{matrix} cm /Whole Do".encode())
    cut["/Subtype"] = form["/Subtype"] = NameObject("/Form")
    writer.update_container(form)
    forms = DictionaryObject({NameObject("/Whole"): reference})
    cut["/BBox"], cut["/Resources"] = as_array(kept), DictionaryObject({NameObject("/XObject"): forms})
    return writer.add_object(cut)
