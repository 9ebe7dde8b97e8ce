"""Chooses how a stored file becomes another format. A damaged file becomes nothing."""

import io
import logging
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from portal.connectors.exchange import MB
from portal.packages import pdf
from portal.packages.formats import UNKNOWN_MIME
from portal.packages.messages import Message
from portal.packages.text import decode
from portal.vault.configuration import Configuration
from portal.vault.derivatives import images, office
from portal.vault.examination import usual_name
from portal.vault.faults import Code, Fault, is_disk_full
from portal.vault.record import PACKAGE_FOLDER, ArchivedFile, ArchivedPackage

logger = logging.getLogger(__name__)

PDF = "application/pdf"
MAX_TEXT_BYTES = 10 * MB

TEXT = ("text/plain", "text/csv", "text/markdown", "application/xml")
_WAIT_SECONDS = 120
_converters = threading.Semaphore(2)


def migrate(
    package: ArchivedPackage, file: ArchivedFile, mime: str, scratch: Path, configuration: Configuration
) -> Path:
    """The file in that format: a new one in `scratch`, or the stored one if it has the format already."""
    source_mime, mime = source_type(file), usual_name(mime)
    converter = None if source_mime == mime else _converter(source_mime, mime, configuration)
    if converter and source_mime in (*TEXT, "text/html") and file.size > MAX_TEXT_BYTES:
        message = Message("Text over %(limit)s MB is not converted.", limit=MAX_TEXT_BYTES // MB)
        raise Fault(Code.UNSUPPORTED, message)
    source = package.stored.checked_path(PACKAGE_FOLDER + file.entry)
    if converter is None:
        return source
    if not _converters.acquire(timeout=_WAIT_SECONDS):
        raise Fault(Code.BUSY, Message("The archive is busy with other conversions. Try again later."))
    try:
        converter(source, scratch / "converted")
    except Exception as error:
        # Decoders report a malformed file with errors of many kinds.
        if isinstance(error, Fault) or is_disk_full(error):
            raise
        logger.info("%s of %s cannot be converted", file.id, package.record.id, exc_info=True)
        message = Message(
            "%(name)s cannot be read as %(type)s, so it cannot be converted.", name=file.name, type=source_mime
        )
        raise Fault(Code.UNSUPPORTED, message) from error
    finally:
        _converters.release()
    return scratch / "converted"


def source_type(file: ArchivedFile) -> str:
    """What the content is. The sender's word counts only where that is unknown, or a bare container."""
    found = usual_name(file.detected_mime)
    return usual_name(file.mime) if found in ("", UNKNOWN_MIME, "application/zip") else found


def _converter(source: str, target: str, configuration: Configuration) -> Callable[[Path, Path], None]:
    if source in images.FORMATS and target == PDF:
        return images.to_pdf
    if source in images.FORMATS and target in images.FORMATS:
        return partial(images.to_image, mime=target)
    if source in TEXT and target == PDF:
        return _text_to_pdf
    if source in office.KINDS and target in (PDF, *office.targets(source)):
        return lambda path, made: office.convert(path, source, made, target, configuration)
    message = Message("The archive cannot convert %(source)s to %(target)s.", source=source, target=target)
    raise Fault(Code.UNSUPPORTED, message)


def _text_to_pdf(source: Path, target: Path) -> None:
    with target.open("wb") as out:
        pdf.text_pdf(io.StringIO(decode(source.read_bytes()), newline=None), out)
