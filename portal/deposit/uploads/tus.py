"""The tus 1.0 protocol for resumable uploads: https://tus.io/protocols/resumable-upload"""

import base64
import json
from collections.abc import Callable
from datetime import UTC, datetime
from typing import IO, Any, cast

from django.http import HttpRequest, HttpResponse, JsonResponse, UnreadablePostError
from django.urls import reverse

from portal.accounts.access import Access
from portal.connectors.exchange import MB
from portal.core.errors import explained, http_status
from portal.deposit import limits
from portal.deposit.models import Batch, Deposit, Upload
from portal.deposit.uploads import announcing, missing, receiving
from portal.packages.errors import InputError
from portal.packages.messages import Message

VERSION = "1.0.0"
MAX_LIST_BYTES = 30 * MB
_ALGORITHMS = ("sha1", "sha256", "md5")
_CHUNK_TYPE = "application/offset+octet-stream"
_STATUSES = {
    "upload-offset": 409,
    "upload-checksum": 460,
    "upload-type": 415,
    **dict.fromkeys(
        ("file-too-large", "package-too-large", "batch-too-large", "too-many-files", "upload-too-long"), 413
    ),
}


def to_collection(request: HttpRequest, access: Access, target: Deposit | Batch) -> HttpResponse:
    return _answer(request, access, {"POST": lambda: _create(request, access, target)})


def to_list(request: HttpRequest, access: Access, target: Deposit | Batch) -> HttpResponse:
    """Our own addition. Its JSON is `{files: [{filename, size, lastModified, folder}]}`, and its answer a `Reply`."""

    def announce() -> HttpResponse:
        return JsonResponse(announcing.announce(access, target, _listed(request)))

    return _answer(request, access, {"POST": announce})


def to_upload(request: HttpRequest, access: Access, upload: Upload) -> HttpResponse:
    methods = {
        "HEAD": lambda: _progress(upload, 200),
        "PATCH": lambda: _patch(request, upload),
        "DELETE": lambda: _terminate(access, upload),
    }
    return _answer(request, access, methods)


def _answer(request: HttpRequest, access: Access, methods: dict[str, Callable[[], HttpResponse]]) -> HttpResponse:
    method = request.method or ""
    if method == "POST":
        method = request.headers.get("X-HTTP-Method-Override", method)
    if method == "OPTIONS":
        response = HttpResponse(status=204)
        response["Tus-Extension"] = "creation,creation-with-upload,checksum,termination"
        response["Tus-Checksum-Algorithm"] = ",".join(_ALGORITHMS)
        response["Tus-Max-Size"] = access.fonds.limits.package_bytes
    elif method not in methods:
        response = HttpResponse(status=405, headers={"Allow": ", ".join((*methods, "OPTIONS"))})
    elif request.headers.get("Tus-Resumable") != VERSION:
        response = HttpResponse(status=412)
    else:
        response = _explaining(methods[method])
    response["Tus-Resumable"] = response["Tus-Version"] = VERSION
    response["Cache-Control"] = "no-store"
    return response


def _explaining(act: Callable[[], HttpResponse]) -> HttpResponse:
    """A refusal is plain text, which the page shows beside the file."""
    try:
        return act()
    except UnreadablePostError:
        return HttpResponse(status=400)
    except Exception as error:
        if not (known := explained(error)):
            raise
        status = _STATUSES.get(known.code) or http_status(known)
        return HttpResponse(str(known), "text/plain; charset=utf-8", status)


def _create(request: HttpRequest, access: Access, target: Deposit | Batch) -> HttpResponse:
    upload = announcing.begin(access, target, _announcement(request), by_program=True)
    if upload is None:
        return HttpResponse(status=204)
    if request.content_type == _CHUNK_TYPE and not upload.received:
        _append(request, upload, 0)
    response = _progress(upload, 201)
    response["Location"] = reverse("deposit:upload", args=[access.fonds.pk, upload.pk])
    return response


def _patch(request: HttpRequest, upload: Upload) -> HttpResponse:
    if request.content_type != _CHUNK_TYPE:
        raise _malformed("Content-Type", "upload-type")
    _append(request, upload, _number(request, "Upload-Offset"))
    return _progress(upload, 204)


def _terminate(access: Access, upload: Upload) -> HttpResponse:
    missing.leave_out(access, upload.target, Upload.objects.filter(pk=upload.pk))
    return HttpResponse(status=204)


def _append(request: HttpRequest, upload: Upload, offset: int) -> None:
    length = _number(request, "Content-Length") if request.headers.get("Content-Length") else 0
    receiving.append(upload, offset, cast(IO[bytes], request), length, _checksum(request))


def _progress(upload: Upload, status: int) -> HttpResponse:
    return HttpResponse(status=status, headers={"Upload-Offset": upload.received, "Upload-Length": upload.size})


def _announcement(request: HttpRequest) -> announcing.Announcement:
    """The metadata are `filename` (a path), and optionally `folder` and `lastModified` in milliseconds."""
    try:
        pairs = (pair.strip().partition(" ") for pair in request.headers.get("Upload-Metadata", "").split(","))
        said = {key: base64.b64decode(value, validate=True).decode() for key, _space, value in pairs}
        modified = _moment(said.get("lastModified"))
        path = said["filename"]
    except (ValueError, KeyError, OverflowError, OSError) as error:
        raise _malformed("Upload-Metadata") from error
    return announcing.Announcement(path, _number(request, "Upload-Length"), modified, said.get("folder", ""))


def _listed(request: HttpRequest) -> list[announcing.Announcement]:
    try:
        files = json.loads(request.read(MAX_LIST_BYTES))["files"][: limits.MAX_BATCH_FILES + 1]
        return [_one_listed(**file) for file in files]
    except (ValueError, KeyError, TypeError, OverflowError, OSError, RecursionError) as error:
        message = Message("The list of files is not understood, or is over %(limit)s MB.", limit=MAX_LIST_BYTES // MB)
        raise InputError("upload-list", message) from error


def _one_listed(**said: Any) -> announcing.Announcement:
    path, folder, size = said["filename"], said.get("folder", ""), said["size"]
    if not (isinstance(path, str) and isinstance(folder, str) and isinstance(size, int) and 0 <= size < 10**14):
        raise ValueError(said)
    return announcing.Announcement(path, size, _moment(said.get("lastModified")), folder, bool(said.get("unreadable")))


def _moment(milliseconds: str | int | None) -> datetime | None:
    return None if milliseconds in (None, "") else datetime.fromtimestamp(int(milliseconds or 0) / 1000, UTC)


def _number(request: HttpRequest, header: str) -> int:
    text = request.headers.get(header, "")
    if not (text.isascii() and text.isdigit() and len(text) < 16):
        raise _malformed(header)
    return int(text)


def _checksum(request: HttpRequest) -> tuple[str, str] | None:
    algorithm, _space, encoded = request.headers.get("Upload-Checksum", "").partition(" ")
    if not algorithm:
        return None
    try:
        if algorithm in _ALGORITHMS:
            return algorithm, base64.b64decode(encoded, validate=True).hex()
    except ValueError:
        pass
    raise _malformed("Upload-Checksum")


def _malformed(header: str, code: str = "upload-header") -> InputError:
    return InputError(code, Message("The header %(header)s is missing or not understood.", header=header))
