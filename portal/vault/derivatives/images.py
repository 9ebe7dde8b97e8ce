"""Writes an image's pages as a PDF, or in another image format."""

from contextlib import suppress
from math import ceil
from pathlib import Path

from PIL import Image
from reportlab.lib.pagesizes import A4, landscape
from reportlab.lib.utils import ImageReader

from portal.packages.messages import Message
from portal.packages.pdf import blank_canvas
from portal.vault.derivatives import pictures
from portal.vault.derivatives.pictures import FORMATS
from portal.vault.faults import Code, Fault

Size = tuple[float, float]

_LARGEST_PAGE_POINTS = 14_400
_BORDER_POINTS = 16
"""Printers leave the edge of the paper blank."""
_LONGEST_SIDE = {"image/webp": 16_383, "image/jpeg": 65_500, "image/gif": 65_535}


def targets(source: Path) -> list[str]:
    """The formats that can hold this image."""
    first, *others = pictures.sizes(source, still=True)
    found = [] if others else [mime for mime in FORMATS if max(first) <= _LONGEST_SIDE.get(mime, max(first))]
    with suppress(Fault):  # An animation may be too long for a PDF, and still have a first frame.
        pictures.sizes(source)
        found.append("application/pdf")
    return found


def to_pdf(source: Path, target: Path, title: str) -> None:
    """One page for each of the image's, with all its pixels and without lossy compression."""
    with target.open("wb") as out:
        canvas = blank_canvas(out, title)
        for page in pictures.pages(source):
            (across, down), (width, height) = _sizes(page)
            canvas.setPageSize((across, down))
            canvas.drawImage(
                ImageReader(_on_paper(page.image)), (across - width) / 2, (down - height) / 2, width, height
            )
            canvas.showPage()
        canvas.save()


def _sizes(page: pictures.Page) -> tuple[Size, Size]:
    """Of the paper and of the picture on it. A scan has its true size. Any other picture is no larger than A4."""
    width, height = (pixels * 72 / per_inch for pixels, per_inch in zip(page.image.size, page.dpi, strict=True))
    across, down = A4 if width <= height else landscape(A4)
    if page.is_scan or (round(width) <= ceil(across) and round(height) <= ceil(down)):
        scale = min(1, _LARGEST_PAGE_POINTS / max(width, height))
        return (width * scale, height * scale), (width * scale, height * scale)
    scale = min((across - 2 * _BORDER_POINTS) / width, (down - 2 * _BORDER_POINTS) / height)
    return (across, down), (width * scale, height * scale)


def to_image(source: Path, target: Path, mime: str) -> None:
    if len(pictures.sizes(source, still=True)) > 1:
        raise Fault(Code.UNSUPPORTED, Message("The image has several pages. Convert it to PDF to keep them all."))
    ((image, (across, down), _),) = pictures.pages(source, still=True)
    dpi = max(across, down)
    # Most viewers take pixels to be square, which a fax's are not.
    size = round(image.width * dpi / across), round(image.height * dpi / down)
    if max(size) > _LONGEST_SIDE.get(mime, max(size)) or size[0] * size[1] > 2 * pictures.MAX_PIXELS:
        message = Message("The image is too long for %(type)s. Convert it to PDF instead.", type=mime)
        raise Fault(Code.UNSUPPORTED, message)
    image = image.resize(size)
    if mime not in ("image/png", "image/tiff", "image/webp"):
        image = _on_paper(image)
    image.save(
        target, FORMATS[mime], dpi=(dpi, dpi), **({"quality": 92} if mime in ("image/jpeg", "image/webp") else {})
    )


def _on_paper(image: Image.Image) -> Image.Image:
    if image.mode != "RGBA":
        return image
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
