"""Chooses how a stored file becomes another format. A damaged file becomes nothing."""

import logging
import threading
from pathlib import Path

from portal.packages.formats import UNKNOWN_MIME
from portal.packages.messages import Message, reader_language
from portal.vault.configuration import Configuration
from portal.vault.derivatives import apart, images, mail, mail_readers, office, pdf_repair, texts
from portal.vault.derivatives.sources import PDF, Source, document_in, unreadable
from portal.vault.examination import usual_name
from portal.vault.faults import Code, Fault, is_disk_full
from portal.vault.record import PACKAGE_FOLDER, ArchivedFile, ArchivedPackage

logger = logging.getLogger(__name__)

_WAIT_SECONDS = 120
_converters = threading.Semaphore(2)


def migrate(
    package: ArchivedPackage,
    file: ArchivedFile,
    mime: str,
    scratch: Path,
    configuration: Configuration,
    *,
    repair: bool = True,
) -> Path:
    """The file in that format: a new one in `scratch`, or the stored one if it has the format already."""
    stored = package.stored.checked_path(PACKAGE_FOLDER + file.entry)
    return convert(stored, file.name, source_type(file), mime, scratch, configuration, repair=repair)


def source_type(file: ArchivedFile) -> str:
    """What the content is. The sender's word counts where that is unknown or a bare container, and on charset."""
    found = usual_name(file.detected_mime)
    if found in ("", UNKNOWN_MIME, "application/zip"):
        return file.mime
    return found + "".join(file.mime.partition(";")[1:])


def convert(
    path: Path,
    name: str,
    media_type: str,
    mime: str,
    scratch: Path,
    configuration: Configuration,
    *,
    repair: bool = True,
) -> Path:
    """A PDF that this returns can be stamped and signed. Without `repair`, one that exists is left as it is."""
    own, mime = usual_name(media_type), usual_name(mime)
    repair = repair and mime == PDF
    if own == mime and not repair:
        return path
    if not _converters.acquire(timeout=_WAIT_SECONDS):
        raise Fault(Code.BUSY, Message("The archive is busy with other conversions. Try again later."))
    try:
        source = document_in(path, name, media_type, scratch, configuration.convert_seconds)
        name, own = source.name, source.mime
        if source.mime == mime and not repair:
            return source.path
        return _convert(source, mime, scratch, configuration)
    except Exception as error:
        # Decoders report a malformed file with errors of many kinds.
        if isinstance(error, Fault) or is_disk_full(error):
            raise
        logger.info("%s cannot be converted", path, exc_info=True)
        raise Fault(Code.UNSUPPORTED, unreadable(name, own)) from error
    finally:
        _converters.release()


def _convert(source: Source, mime: str, scratch: Path, configuration: Configuration) -> Path:
    made, seconds = scratch / "converted", configuration.convert_seconds
    if source.mime == mime == PDF:
        return pdf_repair.signable(source.path, source.name, scratch, seconds)
    if source.mime in images.FORMATS and mime == PDF:
        apart.run(images.to_pdf, source.path, made, source.name, seconds=seconds)
    elif source.mime in images.FORMATS and mime in images.FORMATS:
        apart.run(images.to_image, source.path, made, mime, seconds=seconds)
    elif source.mime in texts.TYPES and mime == PDF:
        texts.to_pdf(source.path, made, source.charset, source.name)
    elif source.mime in mail_readers.TYPES and mime == PDF:
        language = reader_language() or configuration.language
        mail.to_pdf(mail_readers.read(source.path, source.mime, seconds), made, language)
    elif source.mime in office.KINDS and mime in (PDF, *office.targets(source.mime)):
        office.convert(source, made, mime, configuration)
    else:
        message = Message("The archive cannot convert %(source)s to %(target)s.", source=source.mime, target=mime)
        raise Fault(Code.UNSUPPORTED, message)
    return made
