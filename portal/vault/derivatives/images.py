"""Writes an image's pages as a PDF, or in another image format."""

from contextlib import suppress
from pathlib import Path

from PIL import Image
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from portal.packages.messages import Message
from portal.vault.derivatives import pictures
from portal.vault.derivatives.pictures import FORMATS
from portal.vault.faults import Code, Fault

_LARGEST_PAGE_POINTS = 14_400
_LONGEST_SIDE = {"image/webp": 16_383, "image/jpeg": 65_500, "image/gif": 65_535}


def targets(source: Path) -> list[str]:
    """The formats that can hold this image."""
    first, *others = pictures.sizes(source, still=True)
    found = [] if others else [mime for mime in FORMATS if max(first) <= _LONGEST_SIDE.get(mime, max(first))]
    with suppress(Fault):  # An animation may be too long for a PDF, and still have a first frame.
        pictures.sizes(source)
        found.append("application/pdf")
    return found


def to_pdf(source: Path, target: Path) -> None:
    """One page for each of the image's, at its own resolution and without lossy compression."""
    canvas = Canvas(str(target))
    for image, dpi in pictures.pages(source):
        width, height = (pixels * 72 / per_inch for pixels, per_inch in zip(image.size, dpi, strict=True))
        scale = min(1, _LARGEST_PAGE_POINTS / max(width, height))
        canvas.setPageSize((width * scale, height * scale))
        canvas.drawImage(ImageReader(_on_paper(image)), 0, 0, width * scale, height * scale)
        canvas.showPage()
    canvas.save()


def to_image(source: Path, target: Path, mime: str) -> None:
    if len(pictures.sizes(source, still=True)) > 1:
        raise Fault(Code.UNSUPPORTED, Message("The image has several pages. Convert it to PDF to keep them all."))
    ((image, (across, down)),) = pictures.pages(source, still=True)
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
