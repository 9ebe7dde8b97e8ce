"""What a reader does. It reads neither the catalogue nor the archive, so no answer depends on what they hold."""

from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.utils import timezone, translation

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.audit.log import record
from portal.custody.models import AccessRequest
from portal.custody.requests import mail, texts
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import one_line

MOST_IN_A_DAY = 10
MOST_WAITING = 20


@transaction.atomic
def ask(access: Access, token: UUID, *, reference: str = "", need: str = "", purpose: str) -> AccessRequest:
    """The same words, from the same form or while they wait for an answer, give the request that they made before."""
    said = {
        "reference": one_line(texts.tidy(reference, texts.LONGEST_REFERENCE)),
        "need": texts.tidy(need),
        "purpose": texts.tidy(purpose),
    }
    if not (said["reference"] or said["need"]):
        raise InputError("request-empty", Message("Give the record's reference, or describe what you need."))
    if not said["purpose"]:
        raise InputError("purpose-missing", Message("Say what you need it for."))
    User.objects.select_for_update(no_key=True).get(pk=access.user.pk)  # One at a time, or two could pass a limit.
    mine = AccessRequest.objects.filter(reader=access.user)
    alike = mine.filter(fonds=access.fonds, **said)
    if earlier := (alike.filter(token=token) | alike.waiting()).first():
        return earlier
    if mine.filter(asked_at__gt=timezone.now() - timedelta(days=1)).count() >= MOST_IN_A_DAY:
        message = Message("You can make %(most)s requests in 24 hours. Try again tomorrow.", most=MOST_IN_A_DAY)
        raise InputError("too-many-requests", message)
    if mine.filter(fonds=access.fonds).waiting().count() >= MOST_WAITING:
        message = Message(
            "You have %(most)s requests waiting in this fonds. Withdraw one, or wait for an answer.", most=MOST_WAITING
        )
        raise InputError("too-many-requests", message)
    made = mine.create(
        fonds=access.fonds, reader=access.user, token=token, language=translation.get_language() or "", **said
    )
    record("request.made", access.user, fonds=access.fonds.pk, request=made.pk)
    mail.tell_archivists(made)
    return made


@transaction.atomic
def withdraw(access: Access, asked: AccessRequest) -> None:
    row = AccessRequest.objects.made_by(access.user).filter(pk=asked.pk)
    if row.waiting().update(state=AccessRequest.State.WITHDRAWN, decided_at=timezone.now()):
        record("request.withdrawn", access.user, fonds=asked.fonds_id, request=asked.pk)
    elif not row.filter(state=AccessRequest.State.WITHDRAWN).exists():
        raise InputError("request-answered", Message("This request has been answered, so it cannot be withdrawn."))
