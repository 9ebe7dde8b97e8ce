"""E-mail to a deposit's owner when it is returned, refused, archived or passed on. A batch gets one for all."""

from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone, translation

from portal.accounts.access import access_to
from portal.accounts.models import User
from portal.core.mail import send_mail
from portal.deposit import receipt
from portal.deposit.drafting.amendments import AMENDED
from portal.deposit.models import Batch, Deposit, Event
from portal.deposit.states import IN_FLIGHT, State

LONGEST_WAIT_FOR_A_BATCH = timedelta(hours=1)
SHOWN_AMENDMENTS = 30


def send_news(deposit_id: int) -> None:
    first = Deposit.objects.filter(pk=deposit_id, untold_since__isnull=False).select_related("owner", "batch").first()
    if first is None or first.untold_since is None:
        return
    group = first.batch.deposits.all() if first.batch else Deposit.objects.filter(pk=first.pk)
    unsettled = first.batch and group.filter(state__in=(*IN_FLIGHT, State.REVIEW)).exists()
    if unsettled and first.untold_since > timezone.now() - LONGEST_WAIT_FOR_A_BATCH:
        return
    deposits = _claim(group)
    try:
        _mail(first, [deposit for deposit in deposits if deposit.state == State.ARCHIVED or deposit.error])
    except Exception:
        Deposit.objects.filter(pk__in=[deposit.pk for deposit in deposits]).update(untold_since=first.untold_since)
        raise


@transaction.atomic
def _claim(group: QuerySet[Deposit]) -> list[Deposit]:
    deposits = list(group.filter(untold_since__isnull=False).select_for_update().order_by("pk"))
    Deposit.objects.filter(pk__in=[deposit.pk for deposit in deposits]).update(untold_since=None)
    return deposits


def _mail(first: Deposit, deposits: list[Deposit]) -> None:
    owner = first.owner
    # Somebody who has lost their access is told no more about the fonds' records.
    if not deposits or not owner.email or not access_to(owner, first.fonds_id):
        return
    archived = [deposit for deposit in deposits if deposit.state == State.ARCHIVED and not deposit.error]
    attachments = []
    if archived:
        with translation.override(owner.language or settings.LANGUAGE_CODE):
            attachments.append(
                (receipt.file_name(first.batch or first), receipt.render(archived, first.batch), "application/pdf")
            )
    context = {
        "deposit": deposits[0],
        "batch": first.batch,
        "archived": archived,
        "amended": Event.objects.filter(deposit__in=deposits, code__startswith=AMENDED)
        .exclude(code__startswith=f"{AMENDED}:{owner.pk}:")
        .select_related("deposit")[:SHOWN_AMENDMENTS],
        "troubled": [deposit for deposit in deposits if deposit.error],
    }
    template = "deposit/mail/batch.txt" if first.batch else "deposit/mail/deposit.txt"
    send_mail(owner.email, owner.language, template, context, attachments)


def tell_of_hand_over(user_id: int, giver_id: int, fonds_id: int, work_id: int, is_batch: bool) -> None:
    if work := (Batch if is_batch else Deposit).objects.filter(pk=work_id, owner=user_id).first():
        _mail_about_colleague(user_id, giver_id, fonds_id, "deposit/mail/handed_over.txt", work=work)


def tell_of_take_over(user_id: int, archivist_id: int, fonds_id: int) -> None:
    _mail_about_colleague(user_id, archivist_id, fonds_id, "deposit/mail/taken_over.txt")


def _mail_about_colleague(user_id: int, colleague_id: int, fonds_id: int, template: str, **more: object) -> None:
    user = User.objects.get(pk=user_id)
    if user.email and (access := access_to(user, fonds_id)):
        context = {"colleague": User.objects.get(pk=colleague_id), "fonds": access.fonds, **more}
        send_mail(user.email, user.language, template, context)
