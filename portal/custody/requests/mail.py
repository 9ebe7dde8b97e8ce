"""Mail about requests. It names a record only in the reader's own words, as a message cannot be taken back."""

from collections.abc import Iterable

from django.utils import timezone

from portal.accounts.access import access_to
from portal.accounts.models import User
from portal.core.leases import Lease, Pause, routine
from portal.custody.mailing import archivists_of, attempt
from portal.custody.models import AccessRequest, RequestMail


def tell_archivists(asked: AccessRequest) -> None:
    _post(asked, archivists_of(asked.fonds_id).exclude(pk=asked.reader_id), asked.state)


def tell_reader(asked: AccessRequest) -> None:
    _post(asked, [asked.reader], asked.state)


def tell_of_closing(asked: AccessRequest) -> None:
    """Of one or all of its records. A message that no worker has taken yet tells of this one too."""
    if not RequestMail.objects.filter(request=asked, news=AccessRequest.State.ENDED, heartbeat_at=None).exists():
        _post(asked, [asked.reader], AccessRequest.State.ENDED)


def _post(asked: AccessRequest, recipients: Iterable[User], news: str) -> None:
    for user in recipients:
        if user.email:
            mail = RequestMail.objects.create(request=asked, recipient=user, news=news, due_at=timezone.now())
            send.schedule(mail.pk)


@routine(RequestMail)
def send(mail: RequestMail, lease: Lease) -> Pause:
    asked, user = mail.request, mail.recipient
    if _is_still_due(mail):
        language = user.language or (asked.language if user == asked.reader else "")
        template, about = f"custody/requests/mail/{mail.news}.txt", f"access request {asked.pk}"
        if pause := attempt(user, language, template, {"asked": asked}, about=about, since=mail.created_at):
            return pause
    lease.row.delete()
    return None


def _is_still_due(mail: RequestMail) -> bool:
    """Not if later news has overtaken it, or its recipient has lost the role that it was for."""
    asked, access = mail.request, access_to(mail.recipient, mail.request.fonds_id)
    is_current = mail.news in (asked.state, AccessRequest.State.ENDED)  # A part may end while the rest runs on.
    return bool(access and is_current and (access.may_review or not asked.is_waiting))
