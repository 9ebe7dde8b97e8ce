"""Draws the strip that goes below each page of an authentic copy."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO

from reportlab.graphics.barcode.qr import QrCode
from reportlab.pdfgen.canvas import Canvas

from portal.packages.pdf import small_print

_EDGE = 16
"""Printers leave the edge of the paper blank."""
_GAP = 8
_QR = 50
_NUMBER_BOX = (595, 50)


@dataclass(frozen=True)
class Wording:
    """Already in the reader's language, which the child that draws it does not know."""

    lines: Sequence[str]
    address: str
    """For the QR code, if there is to be one."""
    page: str
    """With the placeholders `number` and `total`."""
    reduced: str
    """With the placeholder `percent`."""

    @property
    def left(self) -> float:
        return _EDGE + (_QR + _GAP if self.address else 0)


def draw(wording: Wording, width: float) -> bytes:
    """A PDF of one page, as high as the lines need. A last line is left free for the page's number."""
    address, left = wording.address, wording.left
    paragraphs = [small_print(line, bold=number == 0) for number, line in enumerate(wording.lines)]
    heights = [paragraph.wrap(width - left - _EDGE, 10_000)[1] for paragraph in paragraphs]
    top = _EDGE + max(_QR if address else 0, sum(heights) + paragraphs[0].style.leading)

    font = paragraphs[0].style.fontName  # The default is not embedded, which PDF/A forbids.
    canvas = Canvas(out := BytesIO(), (width, top + _GAP + 2), initialFontName=font)  # type: ignore[arg-type]
    canvas.setLineWidth(0.4)
    canvas.line(_EDGE, top + _GAP, width - _EDGE, top + _GAP)
    if address:
        QrCode(address, width=_QR, height=_QR, qrBorder=0, qrLevel="M").drawOn(canvas, _EDGE, top - _QR)
    for paragraph, height in zip(paragraphs, heights, strict=True):
        top -= height
        paragraph.drawOn(canvas, left, top)
    canvas.save()
    return out.getvalue()


def draw_numbers(wording: Wording, factors: Sequence[float]) -> bytes:
    """A page to lay over the strip of each of the copy's. `factors` are how large each shows the original."""
    canvas = Canvas(out := BytesIO(), _NUMBER_BOX, initialFontName=small_print("").style.fontName)  # type: ignore[arg-type]
    for number, factor in enumerate(factors, 1):
        parts = [wording.page % {"number": number, "total": len(factors)}]
        if factor < 1:
            parts.append(wording.reduced % {"percent": f"{factor:.0%}"})
        paragraph = small_print(" · ".join(parts))
        paragraph.wrap(*_NUMBER_BOX)
        paragraph.drawOn(canvas, wording.left, _EDGE)
        canvas.showPage()
    canvas.save()
    return out.getvalue()
