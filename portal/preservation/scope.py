"""Whose records a person's preservation page is about."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from portal.accounts import authority
from portal.accounts.access import Access
from portal.accounts.models import User
from portal.archives.models import Connection, Fonds
from portal.connectors.identity import Identity
from portal.connectors.preservation import Keeper, Report, keeper_of


@dataclass(frozen=True)
class Scope:
    user: User
    fonds: list[Fonds]
    is_whole: bool = False
    """A site administrator's, who also sees where the copies lie."""
    administers: bool = False

    @classmethod
    def of_administrator(cls, user: User) -> Self:
        return cls(user, list(authority.managed_fonds(user)), authority.is_site_admin(user), administers=True)

    @classmethod
    def of_archivist(cls, access: Access) -> Self:
        return cls(access.user, [access.fonds])

    @property
    def identity(self) -> Identity:
        return Identity(self.user.username)

    @cached_property
    def in_vault(self) -> dict[str, Fonds]:
        return {fonds.reference: fonds for fonds in self.fonds if fonds.connection.built_in}

    @cached_property
    def vault(self) -> Connection | None:
        return Connection.objects.filter(built_in=True).first() if self.is_whole or self.in_vault else None

    def keeper(self) -> Keeper | None:
        return keeper_of(self.vault.open()) if self.vault else None

    def retry_trusted_lists(self) -> None:
        if keeper := self.keeper():
            keeper.retry_trusted_lists(self.identity)

    def ask_vault(self) -> Report | None:
        keeper = self.keeper()
        return keeper.report(self.identity, None if self.is_whole else list(self.in_vault)) if keeper else None
