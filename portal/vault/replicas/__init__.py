"""Further copies of the vault, each an OCFL root that also has what a recovery needs."""

from portal.vault.replicas.replica import Replica

__all__ = ["Replica"]
