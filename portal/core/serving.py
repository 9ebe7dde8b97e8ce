"""Responses that carry users' or archived bytes, which must never run on the portal's origin."""

import re
import unicodedata
from collections.abc import Iterable
from typing import IO, TypeVar
from urllib.parse import quote

from django.http import FileResponse, HttpResponseBase, StreamingHttpResponse

Response = TypeVar("Response", bound=HttpResponseBase)

_PDF = "application/pdf"
_IMAGES = frozenset({"image/avif", "image/bmp", "image/gif", "image/jpeg", "image/png", "image/webp"})
_TEXTS = frozenset({"text/plain", "text/csv", "text/markdown", "text/tab-separated-values"})
_MIME = re.compile(r"[a-z0-9][\w.+-]*/[a-z0-9][\w.+-]*", re.ASCII)
_POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
_BLOCK_BYTES = 256 * 1024


def preview_kind(mime: str) -> str:
    """How a type can be shown in a page: "pdf", "image" or "text". Any other, HTML and SVG included, gives ""."""
    mime = _bare(mime)
    return "pdf" if mime == _PDF else "image" if mime in _IMAGES else "text" if mime in _TEXTS else ""


def serve_file(file: IO[bytes], name: str, mime: str, *, preview: bool = False) -> FileResponse:
    """An open file, which the response closes. A preview of a type that has none is an attachment."""
    response = FileResponse(file)
    response.block_size = _BLOCK_BYTES
    return _protect(response, name, mime, preview)


def serve_stream(
    chunks: Iterable[bytes], name: str, mime: str, *, size: int | None = None, preview: bool = False
) -> StreamingHttpResponse:
    """Like `serve_file`. The response calls `chunks.close()` where there is one."""
    response = StreamingHttpResponse(chunks)
    if size is not None:
        response["Content-Length"] = size
    return _protect(response, name, mime, preview)


def _protect(response: Response, name: str, mime: str, preview: bool) -> Response:
    kind = preview_kind(mime) if preview else ""
    response["Content-Type"] = "text/plain; charset=utf-8" if kind == "text" else _bare(mime)
    response["Content-Disposition"] = _disposition("inline" if kind else "attachment", name)
    # Browsers refuse to start their PDF viewer in a sandbox. The viewer has an origin of its own.
    response["Content-Security-Policy"] = _POLICY if kind == "pdf" else f"{_POLICY}; sandbox"
    response["X-Content-Type-Options"] = "nosniff"
    response["X-Frame-Options"] = "SAMEORIGIN"
    response["Cross-Origin-Resource-Policy"] = "same-origin"
    response["Cache-Control"] = "private, no-store"
    return response


def _bare(mime: str) -> str:
    """The type without parameters. One that a page could load as a script or a style becomes plain bytes."""
    mime = mime.partition(";")[0].strip().lower()
    if not _MIME.fullmatch(mime) or "script" in mime.replace("postscript", "") or mime == "text/css":
        return "application/octet-stream"
    return mime


def _disposition(how: str, name: str) -> str:
    """RFC 6266: the exact name, after an ASCII likeness for clients that read no other."""
    name = unicodedata.normalize("NFC", re.sub(r"[\x00-\x1f\x7f\ud800-\udfff/\\]", "_", name)) or "file"
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    likeness = re.sub(r'[^ -~]|["%/\\]', "_", unaccented)
    header = f'{how}; filename="{likeness}"'
    return header if likeness == name else f"{header}; filename*=UTF-8''{quote(name, safe='')}"
