"""The vault's folder and settings, which come from TRAMESA_* environment variables."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from portal.connectors.exchange import Limits
from portal.core.data_folder import DataFolder
from portal.core.vault_folder import VaultFolder


@dataclass(frozen=True)
class Configuration:
    folder: Path
    portal_url: str = ""
    zone: ZoneInfo = ZoneInfo("Europe/Madrid")  # noqa: RUF009
    language: str = "en"
    limits: Limits = Limits()  # noqa: RUF009
    owner_certificate: str = ""
    """A PEM file or PEM text, in place of `owner.pem`."""
    trust_roots: str = ""
    trusted_lists: str = ""
    trusted_list_signers: str = ""
    revocation_data: str = ""
    seal_file: str = ""
    seal_password: str = ""
    timestamp_url: str = ""
    libreoffice: str = "soffice"
    convert_seconds: float = 120
    ticket_seconds: float = 20
    verify_days: float = 7
    replicas: tuple[str, ...] = ()
    passphrase: str = field(default="", repr=False)
    mark: Path | None = None

    @classmethod
    def from_environment(cls) -> Self:
        def text(name: str, default: object = "") -> str:
            return os.environ.get(f"TRAMESA_{name}") or str(default)

        home = VaultFolder.from_environment()
        return cls(
            folder=home.path,
            mark=home.mark,
            portal_url=text("URL"),
            zone=ZoneInfo(text("TIME_ZONE", cls.zone)),
            language=text("LANGUAGE", cls.language),
            limits=Limits(
                int(text("VAULT_PACKAGE_BYTES", cls.limits.package_bytes)),
                int(text("VAULT_FILE_BYTES", cls.limits.file_bytes)),
            ),
            owner_certificate=text("VAULT_OWNER"),
            trust_roots=text("TRUST_ROOTS"),
            trusted_lists=text("TRUSTED_LISTS"),
            trusted_list_signers=text("TRUSTED_LIST_SIGNERS"),
            revocation_data=text("REVOCATION_DATA"),
            seal_file=text("VAULT_SEAL"),
            seal_password=text("VAULT_SEAL_PASSWORD"),
            timestamp_url=text("VAULT_TIMESTAMP_URL"),
            libreoffice=text("VAULT_LIBREOFFICE", cls.libreoffice),
            convert_seconds=float(text("VAULT_CONVERT_SECONDS", cls.convert_seconds)),
            ticket_seconds=float(text("VAULT_TICKET_SECONDS", cls.ticket_seconds)),
            verify_days=float(text("VAULT_VERIFY_DAYS", cls.verify_days)),
            replicas=tuple(filter(None, map(str.strip, text("VAULT_REPLICAS").split(",")))),
            passphrase=text("VAULT_PASSPHRASE"),
        )

    def portal_address(self) -> str:
        return (self.portal_url or DataFolder.from_environment().address()).rstrip("/")
