"""Listens to the vault, which has neither a database nor a mail server, and acts on what it tells."""

from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from portal.archives.health import PORTAL_USER
from portal.archives.models import Connection, Fonds
from portal.connectors.identity import Identity
from portal.connectors.preservation import OWN_COPY, Happening, Keeper, Report, keeper_of
from portal.deposit.models import Deposit
from portal.deposit.sending import readback
from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.packages.plain import to_plain
from portal.preservation import losses, notices
from portal.preservation.models import Notice, Watch
from portal.retrieval.models import Damage

TOLD_AWAY_AFTER = timedelta(hours=1)


def listen(connection: Connection) -> None:
    watch, _ = Watch.objects.get_or_create(connection=connection)
    row = Watch.objects.filter(pk=watch.pk)
    try:
        if keeper := keeper_of(connection.open()):
            _hear_news(keeper, watch)
            report = keeper.report(Identity(PORTAL_USER))
            row.update(stored_report=to_plain(report), silent_since=None)
            _notice_outages(report)
    except TramesaError as error:
        row.filter(silent_since=None).update(silent_since=timezone.now())
        _notice_outage(OWN_COPY, watch.silent_since, error.message)


def _hear_news(keeper: Keeper, watch: Watch) -> None:
    in_vault = Fonds.objects.with_archive().filter(organisation__connection=watch.pk)
    fonds, has_more = {one.reference: one for one in in_vault}, True
    while has_more:
        news = keeper.news(Identity(PORTAL_USER), watch.bookmark)
        with transaction.atomic():  # So that damage and its repair go in one mail.
            for happening in news.happenings:
                if happening.kind in Notice.Kind.values:
                    _take(happening, fonds.get(happening.fonds))
            if news.bookmark != watch.bookmark:
                Watch.objects.filter(pk=watch.pk).update(bookmark=news.bookmark)
        watch.bookmark, has_more = news.bookmark, news.has_more


def _take(happening: Happening, fonds: Fonds | None) -> None:
    kind, package = happening.kind, happening.package
    notice = Notice(kind=kind, at=happening.at, fonds=fonds, package=package, copy=happening.copy)
    if kind == Notice.Kind.LOST and fonds and not _accept_loss(happening, fonds):
        return
    is_news, deposit = notices.give(notice, happening.key), Deposit.objects.filter(fonds=fonds, package_id=package)
    is_back = kind == Notice.Kind.FOUND or (kind == Notice.Kind.REPAIRED and notice.is_of_vault)
    if is_back and not happening.is_lost:
        losses.retract(fonds, package)
        if is_news:
            readback.look_again(deposit.filter(verified_at=None))
            Damage.objects.filter(fonds=fonds, package=package).delete()
    elif is_news and kind in (Notice.Kind.DAMAGED, Notice.Kind.MISSING) and notice.is_of_vault:
        readback.look_again(deposit)


def _accept_loss(happening: Happening, fonds: Fonds) -> bool:
    """Whether people have yet to be told of it. One that was recorded on the page has told everybody."""
    if happening.is_lost:
        return losses.accept(fonds, happening.package, happening.at)
    return not Notice.objects.filter(kind=Notice.Kind.LOST, fonds=fonds, package=happening.package).exists()


def _notice_outages(report: Report) -> None:
    for copy in report.copies:
        if copy.problem:
            _notice_outage(copy.name, copy.problem_since, copy.problem)


def _notice_outage(copy: str, since: datetime | None, cause: Message) -> None:
    if since and timezone.now() - since > TOLD_AWAY_AFTER:
        notices.give(Notice(kind=Notice.Kind.AWAY, copy=copy, stored_cause=cause.to_json()), (copy, since.isoformat()))
