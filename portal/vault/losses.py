"""An administrator accepts that a package is gone, so that it is no longer reported."""

from portal.packages.messages import Message
from portal.vault.faults import Away, Code, Fault, not_found
from portal.vault.ledger import Kind
from portal.vault.vault import Vault


def record_loss(vault: Vault, package: str, by: str) -> None:
    """Only after a last attempt to mend it from every replica. What is left of it is set aside, never deleted."""
    vault.index.take_stock()
    if vault.ledger.read().holding(package) is None:
        raise not_found()
    if vault.ledger.read().is_expected(package):
        _require_beyond_repair(vault, package)
        vault.ledger.add([vault.ledger.read().new_fate(Kind.LOST, package, by)])
    # Replicas follow when the fact reaches them.
    vault.mender.mend(vault.own, package)


def _require_beyond_repair(vault: Vault, package: str) -> None:
    finding = vault.mender.mend(vault.own, package)
    for replica in vault.replicas if finding else ():
        try:
            with replica.in_use(begin=True):
                pass
        except Away as error:
            message = Message(
                "A replica cannot be reached, and it may hold a good copy. Bring it back first, or take it out of "
                "TRAMESA_VAULT_REPLICAS."
            )
            raise Fault(Code.INVALID, message, "replica-away") from error
    if not (finding and vault.mender.mend(vault.own, package)):
        raise Fault(Code.INVALID, Message("This record is whole, so there is no loss to record."), "not-lost")
