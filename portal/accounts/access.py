"""What a user may do in a fonds, read afresh from their memberships on each request."""

import hashlib
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

from portal.accounts.models import Membership, Role, User
from portal.archives.models import Fonds
from portal.connectors.archive import Archive
from portal.connectors.identity import ARCHIVISTS, Identity


@dataclass(frozen=True)
class Access:
    """Any membership may consult."""

    user: User
    fonds: Fonds
    memberships: tuple[Membership, ...]

    @property
    def roles(self) -> list[Role]:
        return [role for role in Role if any(membership.role == role for membership in self.memberships)]

    @property
    def may_review(self) -> bool:
        return Role.ARCHIVIST in self.roles

    @property
    def may_deposit(self) -> bool:
        return self.may_review or Role.CLERK in self.roles

    @property
    def may_administer(self) -> bool:
        return Role.ADMIN in self.roles

    @property
    def may_download(self) -> bool:
        return any(not membership.metadata_only for membership in self.memberships)

    @property
    def may_release_files(self) -> bool:
        """To others. Another role's downloads do not lift a limit on the archivist's."""
        return ARCHIVISTS in self.download_identity.groups

    @property
    def archive(self) -> Archive:
        return self.fonds.archive

    @property
    def identity(self) -> Identity:
        """For searching and reading descriptions."""
        return self._identity(self.memberships)

    @property
    def download_identity(self) -> Identity:
        """For files. A membership that is limited to descriptions lends its groups to no other."""
        return self._identity(tuple(membership for membership in self.memberships if not membership.metadata_only))

    @property
    def deposit_identity(self) -> Identity:
        """For a deposit's own calls only: it reads the whole fonds."""
        identity = self.identity
        return replace(identity, groups=tuple(sorted({*identity.groups, ARCHIVISTS})))

    @property
    def fingerprint(self) -> str:
        """Changes with anything that changes what the user may see. Keep it beside whatever is cached for them."""
        held = [(m.pk, m.role, m.archive_groups, m.metadata_only) for m in self.memberships]
        return hashlib.sha256(
            repr((self.user.pk, self.fonds.pk, self.fonds.access_version, held, self.identity)).encode()
        ).hexdigest()

    def _identity(self, memberships: tuple[Membership, ...]) -> Identity:
        # Only the role gives the archivists' group, whatever was typed among the others.
        groups = {group for membership in memberships for group in membership.archive_groups} - {ARCHIVISTS}
        if any(membership.role == Role.ARCHIVIST for membership in memberships):
            groups.add(ARCHIVISTS)
        return self.fonds.identity(self.user.username, tuple(sorted(groups)), self.user.certificate)


def accesses(user: User, fonds_id: int | None = None) -> list[Access]:
    memberships = (
        Membership.objects.held_by(user)
        .filter(fonds__active=True)
        .select_related("fonds__organisation__connection")
        .order_by("fonds__organisation__alias", "fonds__alias", "fonds_id", "pk")
    )
    if fonds_id is not None:
        memberships = memberships.filter(fonds__id=fonds_id)  # Spelled so, a number out of range finds nothing.
    return [Access(user, fonds, tuple(held)) for fonds, held in groupby(memberships, attrgetter("fonds"))]


def access_to(user: User, fonds_id: int) -> Access | None:
    return next(iter(accesses(user, fonds_id)), None)
