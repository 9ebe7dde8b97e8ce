"""One known picture, stored in many ways. TIFF and PNG are written here, as Pillow writes few of their forms."""

import struct
import zlib
from io import BytesIO

import pypdfium2
from PIL import Image, ImageChops

T = Image.Transpose
STORED_TURNED = {
    1: None,
    2: T.FLIP_LEFT_RIGHT,
    3: T.ROTATE_180,
    4: T.FLIP_TOP_BOTTOM,
    5: T.TRANSPOSE,
    6: T.ROTATE_90,
    7: T.TRANSVERSE,
    8: T.ROTATE_270,
}
"""What was done to an upright picture that is stored with each orientation tag."""


def blocks(mode, *colours):
    """Three by two squares of 16 pixels."""
    image = Image.new(mode, (3, 2))
    image.putdata(colours)
    return image.resize((48, 32), Image.Resampling.NEAREST)


COLOUR = blocks("RGB", (200, 30, 30), (30, 160, 60), (40, 60, 200), (0, 0, 0), (240, 220, 60), (128, 128, 128))
GREY = blocks("L", 0, 85, 170, 255, 170, 0)
BILEVEL = blocks("L", 0, 255, 255, 0, 0, 255)


def turned(image, orientation):
    return image if orientation == 1 else image.transpose(STORED_TURNED[orientation])


def saved(image, kind, **options):
    image.save(out := BytesIO(), kind, **options)
    return out.getvalue()


def rows(image, bits, order=">", value=None):
    """Each row's samples at that depth. `value` gives another number for an eight-bit one."""
    value = value or (lambda sample: round(sample * (2**bits - 1) / 255))
    data, width = image.tobytes(), image.width * len(image.getbands())
    for start in range(0, len(data), width):
        samples = [value(sample) for sample in data[start : start + width]]
        if bits >= 16:
            code = "f" if isinstance(samples[0], float) else {16: "H", 32: "I"}[bits]
            yield struct.pack(f"{order}{width}{code}", *samples)
        else:
            yield int("".join(f"{sample:0{bits}b}" for sample in samples), 2).to_bytes(width * bits // 8)


def tiff(image, photometric, bits=8, order="<", *, deflate=False, planes=False, value=None, tags=()):
    strips = [b"".join(rows(plane, bits, order, value)) for plane in (image.split() if planes else [image])]
    strips = [zlib.compress(strip) for strip in strips] if deflate else strips
    bands, lengths = len(image.getbands()), [len(strip) for strip in strips]
    fields = {
        256: [image.width],
        257: [image.height],
        258: [bits] * bands,
        259: [8 if deflate else 1],
        262: [photometric],
        273: [8 + sum(lengths[:number]) for number in range(len(strips))],
        277: [bands],
        278: [image.height],
        279: lengths,
        284: [2 if planes else 1],
        **dict(tags),
    }
    body, entries = b"".join(strips) + bytes(sum(lengths) % 2), b""
    for tag, numbers in sorted(fields.items()):
        packed = struct.pack(f"{order}{len(numbers)}H", *numbers)
        if len(packed) > 4:
            body, packed = body + packed, struct.pack(f"{order}I", 8 + len(body))
        entries += struct.pack(f"{order}HHI4s", tag, 3, len(numbers), packed)
    head = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 8 + len(body))
    return head + body + struct.pack(f"{order}H", len(fields)) + entries + bytes(4)


def png(image, bits, transparent=()):
    kind = {"L": 0, "RGB": 2, "LA": 4, "RGBA": 6}[image.mode]
    chunks = [
        b"IHDR" + struct.pack(">IIBB3x", *image.size, bits, kind),
        *([b"tRNS" + struct.pack(f">{len(transparent)}H", *transparent)] if transparent else []),
        b"IDAT" + zlib.compress(b"".join(b"\0" + row for row in rows(image, bits))),
        b"IEND",
    ]
    framed = ((len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def rendered(pdf, dpi=96):
    with pypdfium2.PdfDocument(pdf) as document:
        # A hair under, or rounding up adds a row of pixels.
        return [page.render(dpi / 72 * 0.9999).to_pil().convert("RGB") for page in document]


def difference(image, expected):
    """The greatest in any channel of any pixel, from 0 to 255."""
    if image.size != expected.size:
        return 255
    return max(high for _, high in ImageChops.difference(image.convert("RGB"), expected.convert("RGB")).getextrema())
