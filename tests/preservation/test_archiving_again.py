"""A lost record is archived again at most once, whatever else happens to it meanwhile."""

import shutil
from datetime import date

import pytest
from django.core import mail
from django.urls import reverse

from portal.accounts.access import access_to
from portal.custody import closing
from portal.custody.closing.standing import Standing
from portal.deposit import register, workflow
from portal.deposit.models import Deposit
from portal.packages.errors import InputError
from portal.preservation import checks, losses, titles
from portal.preservation.models import Absence
from tests.support.consulting import body, text_of
from tests.support.deposits import draft, packages_in, settle, step, submit
from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.people import make_user, signed_in
from tests.vault.pdfs import text_in as pdf_text


@pytest.fixture
def lost(archived, vault, fonds, site_admin, listen, tmp_path):
    """Its loss is on record. Gives a function that puts the package back."""
    place = vault.stored("acta.txt").parents[3]
    shutil.move(place, tmp_path / "elsewhere")
    losses.record_loss(site_admin, fonds, archived.package_id, "The disk failed.")
    listen()
    mail.outbox.clear()

    def put_back():
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(tmp_path / "elsewhere", place)
        vault.service.index.rebuild()

    return put_back


@pytest.fixture
def lost_remotely(dimag_fonds, site_admin):  # noqa: F811
    deposit = settle(submit(draft(make_user("clerk", dimag_fonds, "clerk"), dimag_fonds)))
    set_status(deposit, "50")
    losses.record_loss(site_admin, dimag_fonds, deposit.package_id, "Deleted by mistake.")
    return deposit


def set_status(deposit, status):
    fonds = deposit.fonds
    fonds.archive.change_status(fonds.identity("tests", ("archivists", "administrators")), deposit.package_id, status)


@pytest.mark.parametrize("is_heard_of", [True, False])
def test_a_package_that_comes_back_while_it_is_sent_again_is_no_duplicate_of_itself(
    lost, archived, fonds, clerk, site_admin, listen, is_heard_of
):
    losses.archive_again(site_admin, fonds, archived.package_id)
    lost()
    if is_heard_of:
        losses.retract(fonds, archived.package_id)
    assert list(register.entries(access_to(clerk, fonds.pk))) == [archived]

    after = step(settle(archived))
    listen()

    assert (after.package_id, after.archived_at) == (archived.package_id, archived.archived_at)
    assert (after.error, after.lost_at, bool(after.verified_at)) == ({}, None, True)
    assert (packages_in(fonds), Absence.objects.count()) == ([archived.package_id], 0)


def test_it_cannot_be_taken_back_while_it_is_sent_again_and_a_new_deposit_of_it_is_warned(
    lost, archived, fonds, clerk, site_admin
):
    losses.archive_again(site_admin, fonds, archived.package_id)

    with pytest.raises(InputError, match="too late"):
        workflow.withdraw(access_to(clerk, fonds.pk), archived)
    anew = step(draft(clerk, fonds, name="1 Disciplinary"))
    assert "deposited-before" in [problem.code for problem in anew.found_problems]


@pytest.mark.parametrize(
    ("anew", "is_replaced"),
    [
        ({"name": "1 Disciplinary", "data_obertura": "2001-01-01"}, True),
        ({"name": "2 Another record with the same form in it"}, False),
    ],
)
def test_what_was_deposited_anew_under_another_date_is_not_archived_again(
    lost, archived, fonds, clerk, site_admin, anew, is_replaced
):
    assert settle(submit(draft(clerk, fonds, **anew))).package_id
    client = signed_in(site_admin)
    page = text_of(client.get(reverse("preservation:overview")))

    client.post(reverse("preservation:again", args=[fonds.pk]), {"package": archived.package_id})

    assert ("have been deposited again" in page, "Archive it again" in page) == (is_replaced, not is_replaced)
    assert (settle(archived).is_lost, len(packages_in(fonds))) == (is_replaced, 1 if is_replaced else 2)


def test_an_archive_that_refuses_no_double_is_sent_none(lost_remotely, site_admin):
    fonds = lost_remotely.fonds
    assert settle(submit(draft(lost_remotely.owner, fonds))).package_id

    with pytest.raises(InputError, match="have been deposited again"):
        losses.archive_again(site_admin, fonds, lost_remotely.package_id)

    assert (Deposit.objects.in_flight().count(), Absence.objects.get().sent_again) == (0, None)


def test_a_remote_archive_takes_it_again(lost_remotely, site_admin, run_jobs):
    fonds = lost_remotely.fonds
    losses.archive_again(site_admin, fonds, lost_remotely.package_id)

    after = settle(lost_remotely)

    assert (after.lost_at, after.error, packages_in(fonds)) == (None, {}, [after.package_id])


def test_a_lost_record_that_the_archive_has_again_counts_again(lost, archived, fonds, run_jobs):
    checks.compare(fonds)
    run_jobs()
    assert Deposit.objects.get().is_lost

    lost()
    checks.compare(fonds)
    run_jobs()

    assert (Deposit.objects.get().lost_at, Absence.objects.count()) == (None, 0)
    assert [message.subject.endswith("A lost record is back") for message in mail.outbox] == [True]


def test_the_receipt_of_a_lost_record_says_so(lost, archived, fonds, clerk):
    receipt = body(signed_in(clerk).get(reverse("deposit:receipt", args=[fonds.pk, archived.pk])))

    assert "Loss recorded on" in pdf_text(receipt)


def test_an_event_about_no_package_gets_no_drafts_title(clerk, fonds):
    step(draft(clerk, fonds))

    assert titles.readable(make_user("keeper", fonds, "archivist"), [(fonds.pk, "")]) == {}


def test_a_closing_follows_it_to_its_new_id(lost, archived, fonds, archivist, site_admin, run_jobs):
    keeper, book = access_to(archivist, fonds.pk), fonds.archive.ruling_book()
    closing.close(keeper, archived.package_id, "Names a child", date(2099, 1, 31))
    run_jobs()
    losses.archive_again(site_admin, fonds, archived.package_id)

    new_id = settle(archived).package_id

    standing = Standing(keeper, new_id)
    assert new_id != archived.package_id
    assert (standing.is_closed, standing.decision.until) == (True, date(2099, 1, 31))
    assert [act.reason for act in standing.history] == ["Names a child"]
    # The vault has it closed before it is told.
    assert standing.notice.state == "waiting"
    assert {one.package_id: one.verdict for one in book.rulings(fonds.identity("tests"))}[new_id] == "closed"
