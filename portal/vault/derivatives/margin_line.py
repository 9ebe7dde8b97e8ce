"""Draws the strip that goes below each page of an authentic copy."""

from collections.abc import Sequence
from io import BytesIO

from reportlab.graphics.barcode.qr import QrCode
from reportlab.pdfgen.canvas import Canvas

from portal.packages.pdf import small_print

_EDGE = 16
"""Printers leave the edge of the paper blank."""
_GAP = 8
_QR = 50


def draw(lines: Sequence[object], address: str, width: float) -> bytes:
    """A PDF of one page, as high as the lines need. With an address, its QR code stands beside them."""
    qr_size = _QR if address else 0
    left = _EDGE + (_QR + _GAP if address else 0)
    paragraphs = [small_print(line, bold=number == 0) for number, line in enumerate(lines)]
    heights = [paragraph.wrap(width - left - _EDGE, 10_000)[1] for paragraph in paragraphs]
    top = _EDGE + max(qr_size, sum(heights))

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
