"""What opening a record would make public, as the archive holds it now."""

import hashlib
from dataclasses import dataclass
from typing import Self

from portal.accounts.access import Access
from portal.catalogue.reader import Opened, Reader
from portal.custody.closing import acts
from portal.packages.access import restricted_parts
from portal.packages.tree import every_file


@dataclass(frozen=True)
class Preview:
    opened: Opened
    state: str

    @classmethod
    def of(cls, access: Access, package_id: str) -> Self:
        acts.require_opener(access)
        opened = Reader(access).open(package_id, afresh=True)
        return cls(opened, acts.states(access.fonds, [package_id]).get(package_id, ""))

    @property
    def is_restricted_as_a_whole(self) -> bool:
        return "" in restricted_parts(self.opened.package)

    @property
    def restricted(self) -> list[str]:
        """The documents that their own descriptions restrict."""
        return [name for name in restricted_parts(self.opened.package) if name]

    @property
    def token(self) -> str:
        """With its files, which an archive may add to without a change to the description."""
        files = sorted((file.id, file.name) for file in every_file(self.opened.package))
        return hashlib.sha256(repr((self.state, files, self.restricted)).encode()).hexdigest()

    def confirm(self, reason: str, token: str) -> None:
        """`token` is that of the preview which the person agreed to."""
        if token != self.token:
            raise acts.Stale
        acts.open(self.opened.reader.access, self.opened.package.id, reason, self.state)
