import struct
from io import BytesIO

import pypdfium2
import pytest
from PIL import Image, ImageCms, ImageOps, TiffImagePlugin

from portal.vault.derivatives import pictures
from tests.vault.conversions.drawing import (
    BILEVEL,
    COLOUR,
    GREY,
    STORED_TURNED,
    blocks,
    difference,
    png,
    rendered,
    rows,
    saved,
    tiff,
    turned,
)

EXACT, ROUNDED, LOSSY = 0, 3, 12
ALPHA = blocks("L", 255, 0, 128, 255, 255, 64)
JPEG = {"quality": 100, "subsampling": 0, "dpi": (96, 96)}
MIME = {kind: mime for mime, kind in pictures.FORMATS.items()}
LAB = ImageCms.profileToProfile(COLOUR, ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB"), outputMode="LAB")


def with_alpha(image):
    return Image.merge(image.mode + "A", [*image.split(), ALPHA])


def on_white(image, alpha=ALPHA):
    return Image.composite(image.convert("RGB"), Image.new("RGB", image.size, "white"), alpha)


def exif(orientation):
    tags = Image.Exif()
    tags[0x0112] = orientation
    return tags


def red_for_blue_profile():
    """sRGB with two of its primaries exchanged."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile.replace(b"rXYZ", b"----").replace(b"bXYZ", b"rXYZ").replace(b"----", b"bXYZ")


def pages(*images, **options):
    """A TIFF whose pages each have options of their own."""
    with TiffImagePlugin.AppendingTiffWriter(out := BytesIO()) as writer:
        for image, own in images:
            image.save(writer, "TIFF", **options, **own)
            writer.newFrame()
        return out.getvalue()


def tiff_forms():
    for order in "<>":
        for deflate in (False, True):
            how = {"order": order, "deflate": deflate}
            for bits in (1, 2, 4, 8, 16):
                grey = BILEVEL if bits == 1 else GREY
                yield f"grey {bits} {how}", tiff(grey, 1, bits, **how), grey, EXACT
                yield f"white is zero {bits} {how}", tiff(ImageOps.invert(grey), 0, bits, **how), grey, EXACT
            yield f"float {how}", tiff(GREY, 1, 32, **how, value=lambda v: v / 255, tags={339: [3]}), GREY, EXACT
            yield f"signed 16 {how}", tiff(GREY, 1, 16, **how, value=lambda v: v, tags={339: [2]}), GREY, EXACT
            yield f"signed 32 {how}", tiff(GREY, 1, 32, **how, value=lambda v: v * 257, tags={339: [2]}), GREY, EXACT
            yield f"LA {how}", tiff(with_alpha(GREY), 1, **how, tags={338: [2]}), on_white(GREY), ROUNDED
            for planes in (False, True):
                how = {**how, "planes": planes}
                for bits in (8, 16):
                    yield f"RGB {bits} {how}", tiff(COLOUR, 2, bits, **how), COLOUR, EXACT
                    yield f"CMYK {bits} {how}", tiff(COLOUR.convert("CMYK"), 5, bits, **how), COLOUR, EXACT
                    for extra, stored in ((2, with_alpha(COLOUR)), (1, with_alpha(COLOUR).convert("RGBa"))):
                        data = tiff(stored, 2, bits, **how, tags={338: [extra]})
                        yield f"{stored.mode} {bits} {how}", data, on_white(COLOUR), ROUNDED
                yield f"YCbCr {how}", tiff(COLOUR.convert("YCbCr"), 6, **how, tags={530: [1, 1]}), COLOUR, ROUNDED
    yield "grey 12", tiff(GREY, 1, 12), GREY, EXACT
    yield "grey 32", tiff(GREY, 1, 32), GREY, EXACT
    yield "La", tiff(with_alpha(GREY).convert("La"), 1, tags={338: [1]}), on_white(GREY), ROUNDED
    yield "Lab", saved(LAB, "TIFF"), COLOUR, LOSSY
    yield "palette", saved(COLOUR.quantize(), "TIFF"), COLOUR, EXACT
    yield "fax", saved(BILEVEL.convert("1"), "TIFF", compression="group4"), BILEVEL, EXACT
    yield "JPEG inside", saved(COLOUR, "TIFF", compression="jpeg", quality=100), COLOUR, LOSSY


def orientations():
    for number in STORED_TURNED:
        colour, grey, tags = turned(COLOUR, number), turned(GREY, number), {274: [number]}
        for deflate in (False, True):
            how = {"deflate": deflate, "tags": tags}
            yield f"grey TIFF {how}", tiff(grey, 1, **how), GREY, EXACT
            yield f"deep TIFF {how}", tiff(grey, 1, 16, **how), GREY, EXACT
            yield f"RGB TIFF {how}", tiff(colour, 2, **how), COLOUR, EXACT
            yield f"CMYK TIFF {how}", tiff(colour.convert("CMYK"), 5, **how), COLOUR, EXACT
            data = tiff(colour.convert("YCbCr"), 6, deflate=deflate, tags={**tags, 530: [1, 1]})
            yield f"YCbCr TIFF {how}", data, COLOUR, ROUNDED
        yield f"JPEG {number}", saved(colour, "JPEG", exif=exif(number), **JPEG), COLOUR, ROUNDED
        yield f"PNG {number}", saved(colour, "PNG", exif=exif(number)), COLOUR, EXACT
        yield f"WebP {number}", saved(colour, "WEBP", exif=exif(number), lossless=True), COLOUR, EXACT


def png_forms():
    for bits in (1, 2, 4, 8, 16):
        grey = BILEVEL if bits == 1 else GREY
        yield f"grey {bits}", png(grey, bits), grey, EXACT
        clear = 0 if bits == 1 else 85
        expected = grey.point(lambda value, clear=clear: 255 if value == clear else value)
        yield f"one clear grey {bits}", png(grey, bits, [clear * (2**bits - 1) // 255]), expected, EXACT
    for bits in (8, 16):
        yield f"RGB {bits}", png(COLOUR, bits), COLOUR, EXACT
        yield f"RGBA {bits}", png(with_alpha(COLOUR), bits), on_white(COLOUR), ROUNDED
        yield f"LA {bits}", png(with_alpha(GREY), bits), on_white(GREY), ROUNDED
        red = [value * (2**bits - 1) // 255 for value in (200, 30, 30)]
        yield f"one clear colour {bits}", png(COLOUR, bits, red), on_white(COLOUR, blocks("L", 0, *[255] * 5)), EXACT
    yield "palette with alpha", saved(with_alpha(COLOUR).quantize(), "PNG"), on_white(COLOUR), ROUNDED


def other_forms():
    for mode, image in (("L", GREY), ("RGB", COLOUR), ("CMYK", COLOUR)):
        yield f"JPEG {mode}", saved(image.convert(mode), "JPEG", progressive=True, **JPEG), image, ROUNDED
    yield "JPEG with a preview", saved(COLOUR, "MPO", save_all=True, append_images=[GREY], **JPEG), COLOUR, ROUNDED
    for kind in ("BMP", "GIF"):
        yield f"{kind} palette", saved(COLOUR.quantize(), kind), COLOUR, EXACT
    palette = COLOUR.quantize()
    clear = saved(palette, "GIF", transparency=palette.getpixel((0, 0)))
    yield "clear GIF", clear, on_white(COLOUR, blocks("L", 0, *[255] * 5)), EXACT
    for kind in ("JPEG2000", "WEBP"):
        yield f"{kind} alpha", saved(with_alpha(COLOUR), kind, lossless=True), on_white(COLOUR), ROUNDED
    deep = Image.frombytes("I;16", GREY.size, b"".join(rows(GREY, 16, "<")))
    yield "deep JPEG 2000", saved(deep, "JPEG2000"), GREY, EXACT
    exchanged = Image.merge("RGB", COLOUR.split()[::-1])
    for kind in ("PNG", "TIFF", "JPEG"):
        options = JPEG if kind == "JPEG" else {}
        yield f"{kind} profile", saved(exchanged, kind, icc_profile=red_for_blue_profile(), **options), COLOUR, ROUNDED
        yield f"{kind} damaged profile", saved(COLOUR, kind, icc_profile=b"none", **options), COLOUR, ROUNDED


@pytest.mark.parametrize("forms", [tiff_forms, orientations, png_forms, other_forms])
def test_the_pdf_of_each_kind_of_image_has_the_pixels_of_the_original(convert, forms):
    wrong = {}
    for name, data, expected, tolerance in forms():
        (page,) = rendered(convert(data, "image", recorded="image/tiff"))  # The decoder goes by content.
        if (found := difference(page, expected)) > tolerance:
            wrong[name] = found
    assert wrong == {}


@pytest.mark.parametrize("kind", sorted(set(MIME) - {"TIFF"}))
def test_an_image_keeps_its_look_in_every_other_format(convert, kind):
    fax = saved(turned(BILEVEL, 6).convert("1"), "TIFF", compression="group4", exif=exif(6))
    made = Image.open(BytesIO(convert(fax, "a.tif", MIME[kind])))
    assert (made.format, difference(ImageOps.exif_transpose(made), BILEVEL) <= LOSSY) == (kind, True)


def test_each_page_has_its_own_turn_colours_and_size_and_a_thumbnail_is_no_page(convert):
    data = pages(
        (Image.merge("RGB", COLOUR.split()[::-1]), {"icc_profile": red_for_blue_profile()}),
        (COLOUR.resize((6, 4)), {"tiffinfo": {254: 1}}),
        (turned(GREY, 6), {"tiffinfo": {274: 6}}),
        (turned(GREY, 8), {"tiffinfo": {274: 8}}),
        (COLOUR.quantize(), {}),
        (COLOUR.crop((0, 0, 32, 32)), {}),
    )
    expected = [COLOUR, GREY, GREY, COLOUR, COLOUR.crop((0, 0, 32, 32))]
    found = [difference(*pair) for pair in zip(rendered(convert(data, "a.tif")), expected, strict=True)]
    assert max(found) <= ROUNDED
    assert "several pages" in convert.refusal(data, "a.tif", "image/png")


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP"])
def test_an_animation_is_all_its_frames_as_a_pdf_and_its_first_as_an_image(convert, kind):
    data = saved(COLOUR, kind, save_all=True, append_images=[GREY.convert("RGB")], lossless=True)
    first, second = rendered(convert(data, "a"))
    assert (difference(first, COLOUR), difference(second, GREY)) == (0, 0)
    assert difference(Image.open(BytesIO(convert(data, "a", "image/bmp"))), COLOUR) == 0


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("TIFF", {"dpi": (48, 96), "exif": exif(6)}),
        ("JPEG", {"dpi": (48, 96), "exif": exif(6)}),
        ("TIFF", {"x_resolution": 2, "y_resolution": 1, "resolution_unit": 1}),
    ],
)
def test_pixels_that_are_not_square_keep_their_shape(convert, kind, options):
    data = saved(turned(GREY, 6) if "exif" in options else GREY, kind, **options)
    assert rendered(convert(data, "a"))[0].size == (48, 64)
    assert Image.open(BytesIO(convert(data, "a", "image/webp"))).size == (48, 64)


def test_only_a_scan_is_given_a_page_larger_than_a4(convert):
    camera = Image.Exif()
    camera.get_ifd(0x8769)[0x829A] = 0.01  # An exposure time.
    a4, picture = (842, 595), Image.new("L", (3000, 2000))
    cases = [
        ("JPEG", {"dpi": (72, 72)}, a4),
        ("JPEG", {"dpi": (180, 180), "exif": camera}, a4),
        ("PNG", {}, a4),
        ("PNG", {"dpi": (144, 144)}, a4),
        ("PNG", {"dpi": (100, 100)}, (2160, 1440)),
        ("TIFF", {"dpi": (200, 200)}, (1080, 720)),
    ]
    for kind, options, size in cases:
        with pypdfium2.PdfDocument(convert(saved(picture, kind, **options), "a")) as made:
            (drawn,) = (page := made[0]).get_objects()
            left, bottom, right, top = drawn.get_bounds()
            assert (tuple(map(round, page.get_size())), drawn.get_px_size()) == (size, picture.size), options
            assert (min(left, bottom) >= 0, (right - left) / (top - bottom)) == (True, pytest.approx(1.5))


def test_a_pdf_is_titled_with_the_files_name_and_claims_no_author(convert):
    for name, data in {"façana.png": saved(GREY, "PNG"), "acta.txt": b"words"}.items():
        with pypdfium2.PdfDocument(convert(data, name)) as made:
            assert [made.get_metadata_value(key) for key in ("Title", "Author", "Subject")] == [name, "", ""]


def test_an_image_that_would_be_misread_is_refused(convert):
    assert "separate plane" in convert.refusal(tiff(with_alpha(GREY), 1, planes=True, tags={338: [2]}), "a.tif")


def test_an_image_is_not_offered_in_a_format_too_small_for_it(convert):
    assert "too long for image/webp" in convert.refusal(saved(Image.new("L", (17_000, 1)), "PNG"), "a", "image/webp")


def test_an_image_past_a_limit_is_refused_before_it_is_decoded(convert):
    for side in (10_001, 20_000):
        header = saved(GREY, "BMP")
        data = header[:18] + struct.pack("<II", side, side) + header[26:]
        assert "100 megapixels" in convert.refusal(data, "a.bmp", recorded="image/bmp")
    head, frame = b"GIF89a\1\0\1\0\0\0\0", b",\0\0\0\0\1\0\1\0\0\2\2D\1\0"
    assert "more than 5000 pages" in convert.refusal(head + frame * 5001 + b";", "a.gif")
