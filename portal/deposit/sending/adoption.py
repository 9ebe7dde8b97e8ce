"""A portal that was restored from a backup has forgotten some of what it sent. It must know it again."""

from datetime import UTC

from portal.core.display import read_moment
from portal.deposit.models import Deposit
from portal.packages.tree import Package


def may_be_forgotten(deposit: Deposit, held: Package) -> bool:
    """A package that is older than a deposit cannot be its own. Of a newer one, the checksums decide."""
    ingested = read_moment(held.summary.get("ingestDateTime", ""), UTC)
    return bool(ingested and ingested >= deposit.created_at)
