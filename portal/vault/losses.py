"""An administrator accepts that a package is gone, so that it is no longer reported."""

from collections.abc import Iterator
from contextlib import contextmanager

from portal.packages.messages import Message
from portal.vault.faults import Away, Code, Fault, not_found
from portal.vault.inspection import examine
from portal.vault.ledger import Holding, Kind
from portal.vault.vault import Vault


def record_loss(vault: Vault, package: str, by: str, fonds: str | None = None) -> None:
    """Only after a last attempt to mend it from every replica. What is left of it is set aside, never deleted."""
    vault.index.take_stock()
    if vault.ledger.read().holding(package) is None:
        _hear_replicas(vault)  # This ledger may be older than theirs.
    holding = vault.ledger.read().holding(package)
    if holding is None or fonds not in (None, holding.fonds):
        raise not_found()
    if vault.ledger.read().is_expected(package):
        _require_beyond_repair(vault, holding)
        vault.ledger.add([vault.ledger.read().new_fate(Kind.LOST, package, by)])
    # Replicas follow when the fact reaches them.
    vault.mender.mend(vault.own, package)


def _require_beyond_repair(vault: Vault, holding: Holding) -> None:
    if vault.unasked:
        message = Message(
            "The vault also has a replica in %(places)s, which may hold a good copy. Set TRAMESA_VAULT_REPLICAS as "
            "it is for `serve`.",
            places=", ".join(vault.unasked),
        )
        raise Fault(Code.INVALID, message, "replica-unasked")
    if finding := vault.mender.mend(vault.own, holding.package):
        _hear_replicas(vault)
    if not (finding and vault.mender.mend(vault.own, holding.package)):
        raise Fault(Code.INVALID, Message("This record is whole, so there is no loss to record."), "not-lost")
    # Of two packages for one place, one must give way, however whole it is.
    if not vault.ledger.read().is_contested(holding) and _has_every_file(vault, holding):
        message = Message(
            "This record can still be mended, so there is no loss to record. Check that the vault's disk has room "
            "and can be written to."
        )
        raise Fault(Code.INVALID, message, "not-lost")


def _hear_replicas(vault: Vault) -> None:
    for replica in vault.replicas:
        with _needing_replicas(vault), replica.in_use(begin=True):
            vault.replication.exchange(replica)


def _has_every_file(vault: Vault, holding: Holding) -> bool:
    """Between all the copies. A repair may have failed for another cause than the want of good bytes."""
    with _needing_replicas(vault):
        if (inventory := next(filter(None, (copy.inventory(holding) for copy in vault.copies)), None)) is None:
            return False
        implied = inventory.implied(holding)
        lacking = {path for path, digest in inventory.files(holding).items() if digest not in implied}
        for copy in vault.copies:
            with copy.in_use():
                lacking &= examine(copy.store, holding, inventory=inventory).problems.keys()
                copy.require()
    return not lacking


@contextmanager
def _needing_replicas(vault: Vault) -> Iterator[None]:
    try:
        yield
    except Away as error:
        vault.home.require()
        message = Message(
            "A replica cannot be reached, and it may hold a good copy. Bring it back first, or take it out of "
            "TRAMESA_VAULT_REPLICAS."
        )
        raise Fault(Code.INVALID, message, "replica-away") from error
