"""What can be made from one file on this installation, so that a menu offers nothing that would be refused."""

from pathlib import Path

from portal.packages.formats import PdfState, pdf_state
from portal.vault.configuration import Configuration
from portal.vault.derivatives import images, migration, office
from portal.vault.examination import usual_name


def targets(path: Path, name: str, media_type: str, *, configuration: Configuration | None = None) -> frozenset[str]:
    """The types that this very file converts to. With PDF among them, an authentic copy can be made.

    A file's own type is not among them, unless it is PDF. Without a `configuration`, the environment's is used.
    """
    mime, pdf = usual_name(media_type), frozenset([migration.PDF])
    if mime == migration.PDF:
        return pdf if pdf_state(path) == PdfState.OK else frozenset()
    if mime in images.FORMATS:
        return pdf | images.FORMATS.keys() - {mime}
    if mime in (*migration.TEXT, "text/html") and path.stat().st_size > migration.MAX_TEXT_BYTES:
        return frozenset()
    if mime in migration.TEXT:
        return pdf
    if mime in office.KINDS and office.is_installed(mime, configuration or Configuration.from_environment()):
        return pdf | set(office.targets(mime)) - {mime}
    return frozenset()
