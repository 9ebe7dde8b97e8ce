"""Where the vault lies, and whether it is there. The portal and the vault both ask, so it imports no Django."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from portal.core.data_folder import DataFolder
from portal.packages.messages import Message


@dataclass(frozen=True)
class VaultFolder:
    path: Path
    mark: Path | None = None
    """A file outside the folder. A disk that is not mounted looks new, and only this tells that it is not."""

    @classmethod
    def from_environment(cls, data: DataFolder | None = None) -> Self:
        data = data or DataFolder.from_environment()
        path = Path(os.environ.get("TRAMESA_VAULT_FOLDER") or data.vault).expanduser().absolute()
        return cls(path, data.vault_marks / hashlib.sha256(os.fsencode(path)).hexdigest()[:16])

    @property
    def storage(self) -> Path:
        return self.path / "storage"

    @property
    def ledger(self) -> Path:
        return self.path / "ledger.txt"

    @property
    def owner(self) -> Path:
        return self.path / "owner.pem"

    @property
    def recovering(self) -> Path:
        """It exists until `vault recover` has finished."""
        return self.path / "recovering"

    @property
    def holds_vault(self) -> bool:
        return (self.ledger.exists() or self.storage.is_dir()) and not self.recovering.exists()

    @property
    def is_gone(self) -> bool:
        """It holds no vault, and is not new either."""
        was_used = self.recovering.exists() or bool(self.mark and self.mark.exists())
        return not self.holds_vault and (was_used or (self.path.is_symlink() and not self.path.exists()))

    @property
    def absence(self) -> Message:
        if self.recovering.exists():
            return Message(
                "The vault in %(folder)s is being recovered. If that was cut short, run `tramesa vault recover` again.",
                folder=self.path,
            )
        return Message(
            "There is no vault in %(folder)s, though there was one. Mount its disk, or check TRAMESA_VAULT_FOLDER. "
            "If it is lost, run `tramesa vault recover` with a replica, or restore a backup.",
            folder=self.path,
        )

    def remember(self) -> None:
        if self.mark and not self.mark.exists():
            with suppress(OSError):  # On a machine of its own, the vault may have no data folder to write in.
                self.mark.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                self.mark.write_bytes(os.fsencode(self.path))
