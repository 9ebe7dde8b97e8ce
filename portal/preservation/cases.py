"""A record that is damaged, missing or lost, with what the portal knows of its deposit."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from django.utils.translation import gettext as _

from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.deposit.checking import earlier
from portal.deposit.models import Deposit
from portal.deposit.problems import COPY_DAMAGED
from portal.packages.messages import Message
from portal.preservation import titles

REPLACED = Message("Its files have been deposited again, in a record with the same title or reference code.")


@dataclass(frozen=True)
class Case:
    package: str
    fonds: Fonds | None
    since: datetime
    finding: str = ""
    is_unreadable: bool = True
    title: str = ""
    deposit: Deposit | None = None
    was_sent_again: bool = False

    @property
    def key(self) -> tuple[int | None, str]:
        return self.fonds.pk if self.fonds else None, self.package

    @property
    def successor(self) -> str:
        """The id under which it was archived again."""
        return self.deposit.package_id if self.deposit and self.deposit.package_id != self.package else ""

    @property
    def is_kept(self) -> bool:
        """Whether the portal still has its files."""
        return bool(self.deposit and self.deposit.has_own_copy) and not self.successor

    @cached_property
    def is_replaced(self) -> bool:
        return self.deposit is not None and earlier.is_replaced(self.deposit)

    @property
    def may_be_sent_again(self) -> bool:
        return self.is_kept and not self.is_replaced

    @property
    def setback(self) -> str:
        """Why the portal's copy is no help. The deposit's own words may name its files."""
        if not self.deposit or self.successor or self.deposit.is_in_flight:
            return ""
        if self.is_replaced:
            return str(REPLACED)
        code = self.deposit.error.get("code")
        if code == COPY_DAMAGED:
            return _("The portal's copy of its files is damaged or missing too.")
        if not (code and self.was_sent_again):
            return ""
        if code == "duplicate":
            return _("It was not archived again, as the archive now has a record with the same description.")
        return _("It could not be archived again. An archivist finds the cause on its deposit's page.")


def completed(user: User, cases: list[Case]) -> list[Case]:
    """With their deposits, and the titles that this person may read."""
    fonds = {case.fonds for case in cases} - {None}
    theirs = Deposit.objects.filter(fonds__in=fonds, package_id__in=[case.package for case in cases]).for_lists()
    deposits: dict[tuple[int | None, str], Deposit] = {(one.fonds_id, one.package_id): one for one in theirs}
    cases = [replace(case, deposit=case.deposit or deposits.get(case.key)) for case in cases]
    keys = [(case.key[0], case.successor or case.package) for case in cases]
    named = titles.readable(user, keys)
    return [replace(case, title=named.get(key, "")) for case, key in zip(cases, keys, strict=True)]
