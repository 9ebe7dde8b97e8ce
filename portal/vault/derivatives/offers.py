"""What can be made from one file on this installation, so that a menu offers nothing that would be refused."""

import logging
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from portal.packages.messages import Message
from portal.vault.configuration import Configuration
from portal.vault.derivatives import apart, images, mail_readers, office, pdf_repair, texts
from portal.vault.derivatives.sources import PDF, Source, document_in, unreadable
from portal.vault.examination import usual_name
from portal.vault.faults import Fault, is_disk_full

logger = logging.getLogger(__name__)

_PATIENCE_SECONDS = 10


class Offer(NamedTuple):
    targets: frozenset[str] = frozenset()
    """The types that it converts to. Its own is not among them, unless it is PDF."""
    obstacle: Message | None = None
    """Why there is no PDF, and so no authentic copy, where its kind of file would have one."""


def examine(path: Path, name: str, media_type: str, *, configuration: Configuration | None = None) -> Offer:
    """Without a `configuration`, the environment's is used.

    Damage among an image's pixels or deep in an office document shows only when it is converted.
    """
    try:
        status = path.stat()
        mime, (found, obstacle) = _examine(path, name, media_type, (status.st_size, status.st_mtime_ns))
    except OSError:
        logger.warning("%s cannot be examined for now", path, exc_info=True)
        return Offer()
    if mime in office.KINDS and (lack := office.lack(mime, configuration or Configuration.from_environment())):
        found, obstacle = found & {mime}, lack
    return Offer(found - ({usual_name(media_type)} - {PDF}), obstacle)


@lru_cache(maxsize=4096)
def _examine(path: Path, name: str, media_type: str, version: tuple[int, int]) -> tuple[str, Offer]:
    """The document's real type, and what its content allows. What may go better next time is raised, and not kept."""
    with TemporaryDirectory(prefix="tramesa-offers-") as folder:
        try:
            source = document_in(path, name, media_type, Path(folder), _PATIENCE_SECONDS)
            found = _allowed(source, Path(folder))
        except Exception as error:  # Decoders report a malformed file with errors of many kinds.
            if is_disk_full(error):
                raise
            if not isinstance(error, Fault):
                return "", Offer(obstacle=unreadable(name, usual_name(media_type)))
            if error.detail == apart.TIME_LIMIT:
                # A conversion has longer, and no later page should wait for this file again.
                return "", Offer(frozenset([PDF]))
            return "", Offer(obstacle=error.message)
    # The document inside a signature can also be had as it is.
    return source.mime, Offer(frozenset([*found, source.mime] if found and source.path != path else found))


def _allowed(source: Source, folder: Path) -> list[str]:
    """Takes the first step of each conversion, which raises whatever the conversion would."""
    if source.mime in images.FORMATS:
        return list(apart.run(images.targets, source.path, seconds=_PATIENCE_SECONDS))
    if source.mime in office.KINDS:
        office.check(source, _PATIENCE_SECONDS)
        return [PDF, *(mime for mime in office.targets(source.mime) if mime != source.mime)]
    if source.mime == PDF:
        pdf_repair.signable(source.path, source.name, folder, _PATIENCE_SECONDS)
    elif source.mime in texts.TYPES:
        texts.read(source.path, source.charset)
    elif source.mime in mail_readers.TYPES:
        mail_readers.read(source.path, source.mime, _PATIENCE_SECONDS)
    else:
        return []
    return [PDF]
