"""The types that the consultation document says the archive can convert."""

PDF = "application/pdf"
_OPEN_DOCUMENT = ("text", "spreadsheet", "presentation", "graphics")
_OFFICE_OPEN_XML = ("wordprocessingml.document", "spreadsheetml.sheet", "presentationml.presentation")

TO_PDF = frozenset(
    {
        *(f"application/{name}" for name in ("msword", "rtf", "vnd.ms-excel", "vnd.ms-powerpoint")),
        *(f"application/vnd.oasis.opendocument.{name}" for name in _OPEN_DOCUMENT),
        *(f"application/vnd.openxmlformats-officedocument.{name}" for name in _OFFICE_OPEN_XML),
        *(f"image/{name}" for name in ("bmp", "gif", "jpeg", "png", "tiff", "vnd.dxf")),
        "text/html",
        "text/plain",
    }
)
