"""The portal looks in each archive for what it has archived, and a loss ends only by somebody's word."""

import shutil

import pytest
from django.core import mail
from django.urls import reverse

from portal.archives.models import Connection
from portal.audit.models import Entry
from portal.catalogue.models import Record
from portal.deposit.models import Deposit
from portal.preservation import comparing, jobs
from portal.preservation.models import Absence, Comparison, Watch
from tests.support.consulting import link, text_of
from tests.support.deposits import archived_package, draft, packages_in, settle, submit
from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.offices import closed_address
from tests.support.people import make_user, signed_in
from tests.vault.local import flip_a_byte

PAGE = "/administration/preservation/"


@pytest.fixture
def forgotten(archived, vault, tmp_path):
    """The vault has lost a package and every memory of it. Gives a function that puts the package back."""
    place = vault.stored("acta.txt").parents[3]
    shutil.move(place, tmp_path / "elsewhere")
    for name in ("ledger.txt", "ledger.head", "index.sqlite3"):
        (vault.folder / name).unlink()

    def put_back():
        shutil.move(tmp_path / "elsewhere", place)
        vault.service.index.rebuild()

    return put_back


def record_loss(client, reason="The disk failed."):
    address = link(client.get(PAGE), f"Record its loss: {Deposit.objects.get().package_id}")
    assert "searches no longer find it" in client.get(address).text
    return client.post(address, {"package": Deposit.objects.get().package_id, "reason": reason}, follow=True)


def test_a_package_that_the_vault_has_forgotten_is_reported_until_it_is_back(
    forgotten, archived, fonds, site_admin, run_jobs
):
    jobs.compare_deposits()
    run_jobs()
    comparing.compare(fonds.pk)

    assert "Its archive does not know it" in text_of(signed_in(site_admin).get(PAGE))
    assert [archived.package_id in message.body for message in mail.outbox if message.to == [site_admin.email]] == [
        True
    ]
    assert list(comparing.due()) == []

    forgotten()
    comparing.compare(fonds.pk)
    assert (Absence.objects.count(), Comparison.objects.get().deposits) == (0, 1)


def test_an_archive_that_does_not_answer_has_lost_nothing(archived, fonds, site_admin):
    with closed_address() as nowhere:
        Connection.objects.update(url=nowhere)
        comparing.compare(fonds.pk)
        page = text_of(signed_in(site_admin).get(PAGE))

    assert ["could not be compared" in page, "Nothing is known of the records" in page] == [True, True]
    assert (Absence.objects.count(), list(comparing.due())) == (0, [fonds])


def test_a_remote_archive_is_compared_too(dimag, dimag_fonds):  # noqa: F811
    clerk = make_user("clerk", dimag_fonds, "clerk")
    _, gone = (settle(submit(draft(clerk, dimag_fonds, name=name))).package_id for name in ("1 Kept", "2 Gone"))
    dimag_fonds.archive.change_status(dimag_fonds.identity("tests", ("archivists", "administrators")), gone, "50")

    comparing.compare(dimag_fonds.pk)

    assert [absence.package for absence in Absence.objects.all()] == [gone]


@pytest.mark.parametrize("is_in_ledger", [True, False])
def test_a_loss_is_recorded_with_its_reason_and_the_portals_copy_is_archived_again(
    archived, vault, fonds, organisation_admin, listen, request, is_in_ledger
):
    if is_in_ledger:
        vault.storage.delete(vault.storage.object_of("acta.txt"))
        vault.tend()
    else:
        request.getfixturevalue("forgotten")
        comparing.compare(fonds.pk)
    client = signed_in(organisation_admin)
    assert "This field is required" in record_loss(client, " ").text

    page = text_of(record_loss(client))
    listen()
    comparing.compare(fonds.pk)

    assert ["The loss is on record" in page, "damaged or missing" in page, "Archive it again" in page] == [
        True,
        False,
        True,
    ]
    entry = Entry.objects.get(action="preservation.loss_recorded")
    assert (entry.actor, entry.details) == ("admin", {"reason": "The disk failed."})
    clerk = signed_in(archived.owner)
    pages = [archived.get_absolute_url(), reverse("deposit:register", args=[fonds.pk])]
    assert ["Lost by the archive" in clerk.get(page).text for page in pages] == [True, True]
    assert "The portal still has its files" in clerk.get(pages[0]).text
    assert not Record.objects.exists()

    for _ in range(2):
        client.post(reverse("preservation:again", args=[fonds.pk]), {"package": archived.package_id})
    again = settle(archived)
    assert (packages_in(fonds), again.package_id != archived.package_id) == ([again.package_id], True)
    assert archived_package(fonds, again.package_id)[1] == {"acta.txt": b"Minutes of the meeting.\n"}
    assert ["Lost by the archive" in clerk.get(page).text for page in pages] == [False, False]
    assert [(row.package_id, row.classification) for row in Record.objects.all()] == [(again.package_id, "restricted")]
    assert f"Archived again as {again.package_id}" in text_of(client.get(reverse("preservation:overview")))


@pytest.mark.parametrize(
    ("mishap", "words", "is_offered"),
    [
        ("changed", "damaged or missing too", False),
        ("deleted", "damaged or missing too", False),
        ("deposited anew", "a record with the same description", True),
    ],
)
def test_a_lost_record_that_cannot_be_archived_again_stays_in_the_register_as_lost(
    archived, vault, fonds, clerk, site_admin, settings, mishap, words, is_offered
):
    vault.storage.delete(vault.storage.object_of("acta.txt"))
    vault.tend()
    record_loss(client := signed_in(site_admin))
    [own] = (path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file())
    if mishap == "deposited anew":
        settle(submit(draft(clerk, fonds, {"acta.txt": b"Scanned again."}, name="1 Disciplinary")))
    else:
        flip_a_byte(own) if mishap == "changed" else own.unlink()

    client.post(reverse("preservation:again", args=[fonds.pk]), {"package": archived.package_id})
    after = settle(archived)

    assert (after.is_lost, after.package_id, after.archived_at) == (True, archived.package_id, archived.archived_at)
    assert "Lost by the archive" in signed_in(clerk).get(reverse("deposit:register", args=[fonds.pk])).text
    page = text_of(client.get(reverse("preservation:overview")))
    assert (words in page, "Archive it again" in page, "acta" in page) == (True, is_offered, False)
    assert ("still has its files" in signed_in(clerk).get(after.get_absolute_url()).text) == is_offered


def test_a_deposit_whose_lost_package_comes_back_says_so(archived, vault, site_admin, listen, tmp_path):
    place = vault.stored("acta.txt").parents[3]
    shutil.move(place, tmp_path / "elsewhere")
    vault.tend()
    record_loss(signed_in(site_admin))
    listen()
    assert Deposit.objects.get().lost_at

    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(tmp_path / "elsewhere", place)
    vault.service.index.rebuild()
    listen()
    Watch.objects.update(bookmark="")
    listen()

    assert Deposit.objects.get().lost_at is None
    assert list(map(str, archived.events.all())).count("It is back in the archive.") == 1


def test_a_stale_page_cannot_write_off_or_send_again_a_record_that_is_there(archived, fonds, site_admin):
    client, form = signed_in(site_admin), {"package": archived.package_id, "reason": "Stale"}

    assert "is whole" in client.post(reverse("preservation:loss", args=[fonds.pk]), form).text
    assert "not missing" in client.post(reverse("preservation:loss", args=[fonds.pk]), form | {"package": "x"}).text
    client.post(reverse("preservation:again", args=[fonds.pk]), form)

    assert (Absence.objects.count(), Deposit.objects.get().state) == (0, "archived")


def test_old_news_that_is_told_again_does_not_undo_a_loss(archived, vault, site_admin, listen):
    vault.stored("acta.txt").unlink()
    vault.service.verify_if_due()
    listen()
    vault.storage.delete(vault.storage.object_of("acta.txt"))
    vault.service.mender.mend(vault.service.own, archived.package_id)
    record_loss(signed_in(site_admin))
    listen()

    Watch.objects.update(bookmark="")  # As after a recovery, or a mended ledger.
    listen()

    assert "It is back in the archive." not in map(str, archived.events.all())
    assert Entry.objects.filter(action="preservation.loss_recorded").count() == 1
