"""The vault's folder, as its parts see it."""

import fcntl
from dataclasses import dataclass
from pathlib import Path

from portal.core.vault_folder import VaultFolder
from portal.vault.faults import Away


@dataclass(frozen=True)
class Home(VaultFolder):
    is_recovery: bool = False
    """Whether this process is the one that recovers it. To every other, the vault is away meanwhile."""

    @property
    def service_lock(self) -> Path:
        return self.path / "service.lock"

    @property
    def is_served(self) -> bool:
        """Whether a vault is running from it."""
        with self.service_lock.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def require(self) -> None:
        """Call it before writing, or the files would land under the mount point of a disk that has gone."""
        if not (self.recovering.exists() if self.is_recovery else self.holds_vault):
            raise Away(self.absence)
