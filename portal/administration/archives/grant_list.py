"""A fonds' grants as their page shows them, with whatever keeps one from opening anything."""

from dataclasses import dataclass
from functools import cached_property

from django.utils.translation import gettext as _

from portal.accounts.models import Invitation, Membership
from portal.archives.models import Fonds
from portal.catalogue import grants
from portal.catalogue.models import Grant, VaultGrants
from portal.packages.messages import Message
from portal.packages.text import fold
from portal.reference.models import TermList


@dataclass
class GrantList:
    fonds: Fonds

    def lines(self) -> list[tuple[Grant, list[str]]]:
        return [(grant, self.doubts(grant)) for grant in grants.of(self.fonds)]

    def doubts(self, grant: Grant) -> list[str]:
        doubts = []
        if grant.series and grant.series not in self._series:
            said = _("No record in the catalogue, and no listed series, has the classification code “%(code)s”.")
            doubts += [said % {"code": grant.series}, *_likely(grant.series, self._series)]
        if grant.group not in self._groups:
            said = _("Nobody in this fonds has the archive group “%(group)s”.")
            doubts += [said % {"group": grant.group}, *_likely(grant.group, self._groups)]
        return doubts

    @property
    def awaits_review(self) -> bool:
        return Grant.objects.filter(fonds=self.fonds, unconfirmed=True).exists()

    @cached_property
    def vault_trouble(self) -> Message | None:
        state = VaultGrants.objects.filter(fonds=self.fonds, adopted=True).first()
        return state.cause if state else None

    @cached_property
    def _series(self) -> set[str]:
        listed = TermList.objects.filter(fonds=self.fonds, kind=TermList.Kind.SERIES).first()
        return grants.series_in_use(self.fonds).union(listed.terms.values_list("code", flat=True) if listed else ())

    @cached_property
    def _groups(self) -> set[str]:
        holders = [*Membership.objects.filter(fonds=self.fonds), *Invitation.objects.open().filter(fonds=self.fonds)]
        return {group for holder in holders for group in holder.archive_groups}


def _likely(typed: str, known: set[str]) -> list[str]:
    """Names must match exactly, so a slip of case or accent is the usual cause."""
    return [_("Did you mean “%(name)s”?") % {"name": name} for name in sorted(known) if fold(name) == fold(typed)][:1]
