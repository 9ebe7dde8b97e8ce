"""What an archive is expected to convert: the types in the consultation document, and images in the vault."""

PDF = "application/pdf"
_OPEN_DOCUMENT = ("text", "spreadsheet", "presentation", "graphics")
_OFFICE_OPEN_XML = ("wordprocessingml.document", "spreadsheetml.sheet", "presentationml.presentation")

_TO_PDF = frozenset(
    {
        *(f"application/{name}" for name in ("msword", "rtf", "vnd.ms-excel", "vnd.ms-powerpoint")),
        *(f"application/vnd.oasis.opendocument.{name}" for name in _OPEN_DOCUMENT),
        *(f"application/vnd.openxmlformats-officedocument.{name}" for name in _OFFICE_OPEN_XML),
        *(f"image/{name}" for name in ("bmp", "gif", "jpeg", "png", "tiff", "vnd.dxf")),
        "text/html",
        "text/plain",
    }
)
_IMAGES = ("image/png", "image/jpeg", "image/tiff")
_VAULT_IMAGES = {*_IMAGES, "image/bmp", "image/gif", "image/jp2", "image/webp"}


def targets(mime: str, *, built_in: bool) -> tuple[str, ...]:
    if built_in and mime in _VAULT_IMAGES:
        return PDF, *(image for image in _IMAGES if image != mime)
    return (PDF,) if mime in _TO_PDF else ()
