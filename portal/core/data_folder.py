"""Where things lie under $TRAMESA_DATA. The settings read this, so it imports no Django."""

import hashlib
import os
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from portal.packages.keys import keep_private

_LONGEST_SOCKET_PATH = 100


@dataclass(frozen=True)
class DataFolder:
    root: Path

    @classmethod
    def from_environment(cls) -> Self:
        default = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "tramesa"
        return cls(Path(os.environ.get("TRAMESA_DATA") or default).expanduser().resolve())

    @property
    def database(self) -> Path:
        return self.root / "portal.sqlite3"

    @property
    def files(self) -> Path:
        return self.root / "files"

    @property
    def mail(self) -> Path:
        return self.root / "mail"

    @property
    def secrets(self) -> Path:
        return self.root / "secrets"

    @property
    def vault(self) -> Path:
        return self.root / "vault"

    @property
    def vault_marks(self) -> Path:
        """Which folders have held a vault on this machine. Backups leave it out."""
        return self.root / "vault-marks"

    @property
    def run(self) -> Path:
        """What only a running portal needs. Backups leave it out."""
        return self.root / "run"

    @property
    def queue_socket(self) -> Path:
        socket = self.run / "queue.sock"
        if len(os.fsencode(socket)) <= _LONGEST_SOCKET_PATH:
            return socket
        # The system limits a socket's path. The secret keeps other users from guessing this name.
        name = hashlib.sha256(os.fsencode(self.root) + self.secret("secret-key").encode()).hexdigest()[:24]
        return Path("/tmp") / f"tramesa-{name}.sock"

    def create(self) -> None:
        for folder in (self.root, self.run):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def secret(self, name: str) -> str:
        """A random value, made on first use."""
        self.create()
        return keep_private(self.secrets / name, secrets.token_urlsafe(48)).strip()

    def address(self) -> str:
        """Where `serve` last listened, so that commands write the same links as the pages do."""
        try:
            return (self.run / "address").read_text()
        except FileNotFoundError:
            return "http://127.0.0.1:8000"

    def remember_address(self, url: str) -> None:
        (self.run / "address").write_text(url)
