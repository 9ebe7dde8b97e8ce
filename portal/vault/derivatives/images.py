"""Converts images with Pillow."""

from collections.abc import Iterator
from pathlib import Path

from PIL import Image, ImageOps, ImageSequence
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from portal.packages.messages import Message
from portal.vault.faults import Code, Fault

FORMATS = {
    "image/bmp": "BMP",
    "image/gif": "GIF",
    "image/jpeg": "JPEG",
    "image/jp2": "JPEG2000",
    "image/png": "PNG",
    "image/tiff": "TIFF",
    "image/webp": "WEBP",
}
MAX_PIXELS = 100_000_000
"""In one page of an image."""
MAX_TOTAL_PIXELS = 1_000_000_000

_DEFAULT_DPI = 96
_LARGEST_PAGE_POINTS = 14_400


def to_pdf(source: Path, target: Path) -> None:
    """One page for each of the image's, at its own resolution and without lossy compression."""
    with Image.open(source, formats=list(FORMATS.values())) as image:
        canvas = Canvas(str(target))
        for page in _pages(image):
            dpi = [float(value) if value >= 10 else _DEFAULT_DPI for value in page.info.get("dpi", (0, 0))]
            width, height = (pixels * 72 / per_inch for pixels, per_inch in zip(page.size, dpi, strict=True))
            scale = min(1, _LARGEST_PAGE_POINTS / max(width, height))
            canvas.setPageSize((width * scale, height * scale))
            canvas.drawImage(ImageReader(_opaque(page)), 0, 0, width * scale, height * scale)
            canvas.showPage()
        canvas.save()


def to_image(source: Path, target: Path, mime: str) -> None:
    with Image.open(source, formats=list(FORMATS.values())) as image:
        if _page_count(image) > 1:
            raise Fault(Code.UNSUPPORTED, Message("The image has several pages. Convert it to PDF to keep them all."))
        (page,) = _pages(image)
        keeps_alpha = page.has_transparency_data and mime in ("image/png", "image/tiff", "image/webp")
        options = {"dpi": page.info["dpi"]} if "dpi" in page.info else {}
        (page.convert("RGBA") if keeps_alpha else _opaque(page)).save(
            target, FORMATS[mime], **options, **({"quality": 92} if mime in ("image/jpeg", "image/webp") else {})
        )


def _page_count(image: Image.Image) -> int:
    """Further frames of other formats are an animation or a camera's previews."""
    return getattr(image, "n_frames", 1) if image.format == "TIFF" else 1


def _pages(image: Image.Image) -> Iterator[Image.Image]:
    total = 0
    for _, frame in zip(range(_page_count(image)), ImageSequence.Iterator(image), strict=False):
        total += frame.width * frame.height
        if frame.width * frame.height > MAX_PIXELS or total > MAX_TOTAL_PIXELS:
            message = Message(
                "The image is over the limit of %(page)s megapixels a page, or %(total)s in all.",
                page=MAX_PIXELS // 10**6,
                total=MAX_TOTAL_PIXELS // 10**6,
            )
            raise Fault(Code.UNSUPPORTED, message)
        yield ImageOps.exif_transpose(frame)


def _opaque(image: Image.Image) -> Image.Image:
    """Eight-bit grey or colour, on white paper."""
    if image.mode.startswith("I"):
        # A plain conversion would clip sixteen-bit greys to white.
        return image.convert("I").point(lambda value: value / 256).convert("L")
    if image.has_transparency_data:
        return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA")).convert("RGB")
    return image.convert("L" if image.mode in ("1", "L") else "RGB")
