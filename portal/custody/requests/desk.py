"""What an archivist's pages show of a request: records to choose from, and what has become of those granted."""

from dataclasses import dataclass

from portal.accounts.access import Access, access_to
from portal.audit.log import record
from portal.catalogue import prospects
from portal.catalogue.models import ReaderGrant
from portal.catalogue.prospects import Listed, Prospect
from portal.catalogue.reader import Reader
from portal.custody.models import AccessRequest
from portal.search.catalogue import Catalogue
from portal.search.criteria import Criteria

MOST_FOUND = 30


@dataclass(frozen=True)
class Matches:
    records: list[Listed]
    cut_short: bool


@dataclass(frozen=True)
class Granted:
    grant: ReaderGrant
    record: Listed | None
    """None once the catalogue no longer has it."""
    prospect: Prospect | None
    """None once the grant has ended."""
    is_seen_otherwise: bool


def find(access: Access, text: str) -> Matches:
    """As the search box does."""
    record("search.made", access.user, fonds=access.fonds.pk, text=text)
    found = Reader(access).search(Criteria(text).query(Catalogue([access])), MOST_FOUND).run()
    return Matches(prospects.listed(access, [hit["packageID"] for hit in found.summaries]), found.cut_short)


def granted(access: Access, asked: AccessRequest) -> list[Granted]:
    """The archive is asked each time, as its policies may have changed since the grant."""
    grants = list(asked.grants.all())
    package_ids = [grant.package_id for grant in grants]
    records = {one.id: one for one in prospects.listed(access, package_ids)}
    found: dict[str, Prospect] = {}
    seen: set[str] = set()
    if grants and (reader := access_to(asked.reader, asked.fonds_id)):
        in_force = list(asked.grants.in_force().values_list("package_id", flat=True))
        found = prospects.find_out(access, reader, in_force, files=grants[0].with_files and reader.may_download)
        seen = prospects.allowed_by_rule(reader, package_ids) - found.keys()
    return [
        Granted(grant, records.get(grant.package_id), found.get(grant.package_id), grant.package_id in seen)
        for grant in grants
    ]
