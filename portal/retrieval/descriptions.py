"""Opening a record, and the checksums in its description."""

from portal.accounts.access import Access
from portal.catalogue.policies.coverage import series_of
from portal.catalogue.policies.known import KnownPolicies
from portal.catalogue.reader import Opened, Reader
from portal.connectors.errors import ConnectorError
from portal.packages.messages import Message
from portal.packages.tree import File
from portal.retrieval.jobs import report_damage
from portal.retrieval.models import DAMAGED


def open_record(reader: Reader, package_id: str, *, afresh: bool = False) -> Opened:
    try:
        return reader.open(package_id, afresh=afresh)
    except ConnectorError as error:
        if error.code == DAMAGED:
            report_damage(reader.access, package_id, "", error.detail)
        raise


def policy_notice(access: Access, opened: Opened) -> Message | None:
    """For clerks and archivists, where the archive may show it otherwise than its access says."""
    if not access.may_deposit:
        return None
    return KnownPolicies.of(access.fonds).notice(opened.applied, series_of(opened.package), opened.package.id)


def checksum_of(file: File) -> tuple[str, str]:
    """The algorithm and digest that a file is checked by, both empty if the archive recorded none."""
    algorithm = next((name for name in ("sha1", "sha256", "sha512", "sha384", "md5") if name in file.checksums), "")
    return algorithm, file.checksums.get(algorithm, "")
