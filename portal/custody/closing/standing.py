"""Where one record's access stands, for those who may close it. It asks no archive."""

from dataclasses import dataclass
from functools import cached_property

from django.db.models import QuerySet

from portal.accounts.access import Access
from portal.catalogue.lookup import is_id
from portal.catalogue.models import Courier, Decision, Notice, ReaderGrant, Record
from portal.catalogue.reader import may_open, titles_for
from portal.custody.closing.acts import may_close
from portal.custody.models import Act
from portal.deposit.models import Deposit
from portal.packages.access import AppliedAccess
from portal.packages.messages import Message


@dataclass(frozen=True)
class Standing:
    access: Access
    package_id: str

    @cached_property
    def is_theirs(self) -> bool:
        """Whether the portal knows the record, and they may close it. Nothing else here is for anybody else."""
        if not (is_id(self.package_id) and may_close(self.access, self.package_id)):
            return False
        return bool(self.can_be_shown or self.deposit or self.decision)

    @cached_property
    def can_be_shown(self) -> bool:
        return may_open(self.access, self.package_id)

    @cached_property
    def deposit(self) -> Deposit | None:
        return Deposit.objects.visible_to(self.access).filter(package_id=self.package_id).first()

    @cached_property
    def title(self) -> str:
        known = titles_for(self.access, [self.package_id]).get(self.package_id)
        return known or str(self.deposit or self.package_id)

    @cached_property
    def decision(self) -> Decision | None:
        return Decision.objects.filter(**self._key).first()

    @property
    def is_closed(self) -> bool:
        return bool(self.decision and self.decision.is_closed)

    @cached_property
    def applied(self) -> AppliedAccess | None:
        row = Record.objects.filter(**self._key).as_applied().first()
        return row.applied if row else None

    @property
    def is_public(self) -> bool:
        return bool(self.applied and self.applied.is_public)

    @cached_property
    def history(self) -> QuerySet[Act]:
        return Act.objects.visible_to(self.access).filter(package_id=self.package_id).select_related("actor")

    @cached_property
    def reader_grants(self) -> QuerySet[ReaderGrant]:
        """Those in force. Who reads what is for archivists only."""
        held = ReaderGrant.objects.in_force().filter(**self._key).select_related("reader")
        return held if self.access.may_review else held.none()

    @cached_property
    def notice(self) -> Notice | None:
        return Notice.objects.filter(**self._key).first() if self.decision else None

    @property
    def archive_news(self) -> Message | None:
        """The names of policies are for archivists only."""
        if self.notice is None:
            return None
        if self.notice.state == Notice.State.TOLD:
            return Message("The archive has been told. %(more)s", more=self.notice.message or _APPLIES)
        if self.notice.state == Notice.State.UNTOLD:
            cause = self.notice.message if self.access.may_review else None
            return Message("This holds in the portal, but may not in the archive. %(cause)s", cause=cause or _TELL)
        courier = Courier.objects.filter(fonds=self.access.fonds).first()
        if cause := self.notice.message or (courier.cause if courier else None):
            return Message("The archive has not been told yet, and the portal keeps trying. %(cause)s", cause=cause)
        return Message("The archive is being told.")

    @property
    def _key(self) -> dict[str, object]:
        return {"fonds": self.access.fonds, "package_id": self.package_id}


_APPLIES = Message("It applies this to other programs too.")
_TELL = Message("Tell an archivist.")
