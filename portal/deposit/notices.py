"""E-mail to a deposit's owner when it is returned, refused or archived. A batch gets one message for all of them."""

from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone, translation

from portal.accounts.access import access_to
from portal.core.mail import send_mail
from portal.deposit import receipt
from portal.deposit.models import Deposit
from portal.deposit.states import IN_FLIGHT, State

LONGEST_WAIT_FOR_A_BATCH = timedelta(hours=1)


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
            attachments.append((receipt.file_name(first.batch or first), receipt.render(archived), "application/pdf"))
    context = {
        "deposit": deposits[0],
        "batch": first.batch,
        "archived": archived,
        "troubled": [deposit for deposit in deposits if deposit.error],
    }
    template = "deposit/mail/batch.txt" if first.batch else "deposit/mail/deposit.txt"
    send_mail(owner.email, owner.language, template, context, attachments)
