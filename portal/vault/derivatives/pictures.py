"""Reads each page of an image as a viewer shows it: upright, in sRGB or grey, and with eight bits a channel."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageCms, ImageMath, ImageOps, TiffImagePlugin
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import TiffImageFile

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
MAX_PAGES = 5000

_DEFAULT_DPI = 96
_LEAST_SCANNED_DPI, _SCREEN_DPI = 100, (120, 144)
_THUMBNAIL_OR_MASK = 0b101
_WHITE_IS_ZERO, _YCBCR = 0, 6
_SEPARATE_PLANES, _PACKBITS = 2, 32773
# libtiff has already put these samples in the machine's byte order, and Pillow would swap them again.
_NATIVE_ORDER = {"F;32BF": "F;32NF", "I;16BS": "I;16NS", "I;32BS": "I;32NS"}

# Pillow knows these greys in the other byte order only.
TiffImagePlugin.OPEN_INFO.setdefault((b"MM", _WHITE_IS_ZERO, (1,), 1, (16,), ()), ("I;16B", "I;16B"))


class Page(NamedTuple):
    image: Image.Image
    """In mode L, RGB or RGBA."""
    dpi: tuple[float, float]
    is_scan: bool
    """Whether the resolution can be believed to give the size of an original."""


def sizes(path: Path, still: bool = False) -> list[tuple[int, int]]:
    """Of each page, without decoding a still image. Refuses one over the limits.

    With `still`, an animation is its first frame.
    """
    with _opened(path) as image:
        return list(_frames(image, still).values())


def pages(path: Path, still: bool = False) -> Iterator[Page]:
    with _opened(path) as image:
        frames = _frames(image, still)
    with _opened(path) as image:
        for number in frames:
            _seek(image, number)
            yield _page(image)


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    # Given a path, Pillow maps an uncompressed TIFF into memory with the width that it has once turned.
    try:
        with path.open("rb") as file, Image.open(file, formats=list(FORMATS.values())) as image:
            yield image
    except Image.DecompressionBombError as error:
        raise _too_large() from error


def _frames(image: Image.Image, still: bool) -> dict[int, tuple[int, int]]:
    """The frames that are pages, as an animation's are. A camera's or a scanner's previews are not."""
    count = 1 if image.format == "MPO" or (still and image.format != "TIFF") else getattr(image, "n_frames", 1)
    if count > MAX_PAGES:
        raise Fault(Code.UNSUPPORTED, Message("The image has more than %(limit)s pages.", limit=MAX_PAGES))
    frames = dict.fromkeys(range(count), image.size)
    if isinstance(image, TiffImageFile):
        previews = set()
        for number in frames:
            image.seek(number)
            frames[number] = image.size
            if image.tag_v2.get(Tag.NewSubfileType, 0) & _THUMBNAIL_OR_MASK:
                previews.add(number)
            elif len(image.getbands()) == 2 and image.tag_v2.get(Tag.PlanarConfiguration) == _SEPARATE_PLANES:
                # Pillow would give a blank page.
                message = Message("The image keeps its transparency in a separate plane, which cannot be read here.")
                raise Fault(Code.UNSUPPORTED, message)
        frames = {number: size for number, size in frames.items() if number not in previews} or frames
    pixels = [width * height for width, height in frames.values()]
    if max(pixels) > MAX_PIXELS or sum(pixels) > MAX_TOTAL_PIXELS:
        raise _too_large()
    return frames


def _too_large() -> Fault:
    message = Message(
        "The image is over the limit of %(page)s megapixels a page, or %(total)s in all.",
        page=MAX_PIXELS // 10**6,
        total=MAX_TOTAL_PIXELS // 10**6,
    )
    return Fault(Code.UNSUPPORTED, message)


def _seek(image: Image.Image, number: int) -> None:
    if isinstance(image, TiffImageFile) and number != image.tell():
        # Or a page that lacks one of these would have that of the page before.
        for key in ("dpi", "resolution", "icc_profile"):
            image.info.pop(key, None)
    image.seek(number)


def _page(frame: Image.Image) -> Page:
    # Decoding forgets both how the samples were stored and how a TIFF was turned.
    stored_as = str(frame.tile[0].args) if getattr(frame, "tile", None) else ""  # type: ignore[attr-defined]
    if isinstance(frame, TiffImageFile):
        _choose_decoder(frame)
    across, down = _dpi(frame)
    is_scan = _is_scan(frame, across, down)
    is_turned = frame.getexif().get(Tag.Orientation) in (5, 6, 7, 8)
    image = ImageOps.exif_transpose(frame)
    if image.mode.startswith(("I", "F")):
        image = _shallow_grey(image, frame)
    elif frame.format == "PNG":
        _scale_transparent_colour(image, stored_as)
    image = _in_srgb(image, frame.info.get("icc_profile"))
    image.info = {}
    return Page(image, (down, across) if is_turned else (across, down), is_scan)


def _choose_decoder(frame: TiffImageFile) -> None:
    """Pillow's own decoder, for uncompressed data, garbles YCbCr and some separate planes. libtiff reads them."""
    tags = frame.tag_v2
    is_ycbcr = tags.get(Tag.PhotometricInterpretation) == _YCBCR and len(frame.getbands()) == 3
    if not frame.use_load_libtiff and (is_ycbcr or tags.get(Tag.PlanarConfiguration) == _SEPARATE_PLANES):
        # Pillow has no switch for one image, but leaves to libtiff whatever is called compressed.
        tags[Tag.Compression] = _PACKBITS
        frame._setup()
    if frame.use_load_libtiff and isinstance(given := frame.tile[0].args, tuple) and given[0] in _NATIVE_ORDER:
        frame.tile = [frame.tile[0]._replace(args=(_NATIVE_ORDER[given[0]], *given[1:]))]


def _dpi(frame: Image.Image) -> tuple[float, float]:
    """A resolution with no unit, or an absurd one, still gives the shape of a pixel."""
    for key in ("dpi", "resolution", "aspect", "jfif_density"):
        across, down = map(float, frame.info.get(key, (0, 0)))
        if across > 0 and down > 0 and 0.1 <= down / across <= 10:
            is_real = key == "dpi" and 10 <= across <= 20_000
            return (across, down) if is_real else (_DEFAULT_DPI, _DEFAULT_DPI * down / across)
    return _DEFAULT_DPI, _DEFAULT_DPI


def _is_scan(frame: Image.Image, across: float, down: float) -> bool:
    """Screenshots have a screen's resolution, and cameras write whichever their maker likes."""
    is_declared = (across, down) == tuple(map(float, frame.info.get("dpi", ())))
    dpi, exif = round(max(across, down)), frame.getexif().get_ifd(IFD.Exif)
    is_photograph = Tag.ExposureTime in exif or Tag.FNumber in exif
    return is_declared and dpi >= _LEAST_SCANNED_DPI and dpi not in _SCREEN_DPI and not is_photograph


def _shallow_grey(image: Image.Image, frame: Image.Image) -> Image.Image:
    """A plain conversion would clip deep greys to white."""
    tags = frame.tag_v2 if isinstance(frame, TiffImageFile) else {}
    deep = image if image.mode == "F" else image.convert("I")
    black: float = 0
    if image.mode.startswith("I;16"):
        white: float = 2 ** tags.get(Tag.BitsPerSample, (16,))[0] - 1
    else:
        if image.mode == "I" and tags and tags.get(Tag.SampleFormat, (1,))[0] == 1:
            # Pillow reads the upper half of unsigned samples as negative.
            deep = ImageMath.lambda_eval(lambda given: (given["v"] < 0) * 2.0**32 + given["v"], v=deep.convert("F"))
        # Signed and 32-bit samples have no agreed white. Take the first usual one that clips nothing.
        lowest, highest = deep.getextrema()
        assert isinstance(lowest, int | float)
        assert isinstance(highest, int | float)
        black, white = min(0, lowest), next((top for top in (1, 255, 65535) if highest <= top), highest)
    scale = 255 / (white - black)
    grey = deep.convert("F").point(lambda value: value * scale + (0.5 - black * scale)).convert("L")
    grey.info = {}
    if tags.get(Tag.PhotometricInterpretation) == _WHITE_IS_ZERO:
        grey = ImageOps.invert(grey)
    if (clear := image.info.get("transparency")) is not None:
        grey.putalpha(ImageMath.lambda_eval(lambda given: (given["deep"] != clear) * 255, deep=deep).convert("L"))
    return grey


def _scale_transparent_colour(image: Image.Image, stored_as: str) -> None:
    """Pillow brings a PNG's pixels to eight bits, but not the one colour that it calls transparent."""
    if (clear := image.info.get("transparency")) is None:
        return
    if stored_as == "RGB;16B":
        image.info["transparency"] = tuple(value >> 8 for value in clear)
    elif (top := {"L;2": 3, "L;4": 15}.get(stored_as)) and clear <= top:
        image.info["transparency"] = clear * 255 // top


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    image = image.convert("LA") if image.mode == "La" else image
    is_grey, alpha = image.mode in ("1", "L", "LA"), None
    if image.has_transparency_data:
        image = image.convert("RGBA")
        alpha = image.getchannel("A")
    if image.mode != "CMYK":
        image = image.convert("L" if is_grey else "RGB")
    if profile:
        # Viewers, too, ignore a profile that is damaged or is for other colours.
        with suppress(ImageCms.PyCMSError):
            image = (
                ImageCms.profileToProfile(image, BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB")
                or image
            )
    image = image.convert("L" if is_grey and not alpha else "RGB")
    if alpha:
        image.putalpha(alpha)
    return image
