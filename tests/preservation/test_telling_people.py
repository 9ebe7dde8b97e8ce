"""What the vault finds and does is recorded and mailed, once."""

import shutil
from datetime import timedelta
from functools import partial

import pytest
from django.core import mail
from django.urls import reverse
from django.utils import timezone

from portal.accounts.models import Role
from portal.audit.models import Entry
from portal.preservation import notices, watching
from portal.preservation.models import Notice, Watch
from tests.support.consulting import body, package_url, text_of
from tests.support.packages import document
from tests.support.people import make_user, signed_in
from tests.vault.local import flip_a_byte


def told(subject):
    return {message.to[0].partition("@")[0]: message.body for message in mail.outbox if subject in message.subject}


def test_a_download_that_meets_damage_ends_in_a_repair_that_its_guardians_hear_of(
    disk, archived, vault, fonds, archivist, organisation_admin, site_admin, outsider, researcher, listen, run_jobs
):
    vault.tend()
    flip_a_byte(vault.stored("acta.txt"))
    client, url = signed_in(archivist), package_url(fonds, archived.package_id, "download")
    refusal = text_of(client.get(url, {"file": "BIN_1.0"}))
    assert ["does not match the checksum" in refusal, "not answering" in refusal] == [True, False]
    run_jobs()
    overview = partial(signed_in(organisation_admin).get, reverse("administration:dashboard"))
    assert "Damaged files" in overview().text

    vault.tend()
    listen()
    Watch.objects.update(bookmark="")
    listen()

    assert "integrity check" not in text_of(client.get(package_url(fonds, archived.package_id)))
    assert body(client.get(url, {"file": "BIN_1.0"})) == b"Minutes of the meeting.\n"
    assert "Damaged files" not in overview().text
    mails = told("mended one copy")
    assert sorted(mails) == ["admin", "archivist", "site-admin"]
    assert sum("mended one copy" in message.subject for message in mail.outbox) == 3
    assert all(
        archived.package_id in text and "Disciplinary" not in text and "acta" not in text for text in mails.values()
    )
    entry = Entry.objects.get(action="preservation.noticed")
    assert (entry.fonds_id, entry.package, entry.details) == (fonds.pk, archived.package_id, {"event": "repaired"})


def test_a_replica_that_stays_away_is_mailed_once_to_site_administrators_alone(
    disk, vault, archivist, site_admin, listen, monkeypatch
):
    vault.tend()
    shutil.rmtree(disk.root)
    vault.deposit(document())
    vault.tend()
    listen()
    assert mail.outbox == []

    monkeypatch.setattr(watching, "TOLD_AWAY_AFTER", timedelta())
    for _ in range(2):
        vault.tend()
        listen()

    [message] = mail.outbox
    assert (message.to, disk.location in message.body, "Mount its disk" in message.body) == (
        [site_admin.email],
        True,
        True,
    )


def test_many_events_make_one_mail_which_is_tried_again_if_it_fails(fonds, make_fonds, settings, monkeypatch):
    make_user("keeper", fonds, Role.ARCHIVIST)
    for number in range(notices.MOST_LISTED + 2):
        notices.give(Notice(kind="missing", fonds=fonds, package=f"ours-{number}", copy="/mnt/secret"), number)
    notices.give(Notice(kind="missing", fonds=make_fonds("elsewhere"), package="theirs"), "theirs")
    with monkeypatch.context() as patch:
        patch.setattr("django.core.mail.EmailMessage.send", lambda message: open("/no/mail/server"))  # noqa: PTH123, SIM115
        notices.send()
    notices.send()
    assert mail.outbox == []

    Notice.objects.update(send_at=timezone.now())
    notices.send()

    [message] = mail.outbox
    assert ["ours-0" in message.body, "Further events: 2" in message.body] == [True, True]
    assert ["theirs" in message.body, "/mnt/secret" in message.body] == [False, False]
    assert not Notice.objects.exclude(send_at=None).exists()


@pytest.mark.parametrize(
    ("events", "subject"),
    [
        ([("damaged", "vault"), ("damaged", "disk"), ("repaired", "vault")], "not mended yet"),
        ([("damaged", "vault"), ("repaired", "vault")], "mended one copy"),
        ([("missing", "vault"), ("lost", "")], "loss of a record"),
        ([("backup-failed", "")], "backup failed"),
    ],
)
def test_a_mails_subject_is_the_worst_that_still_holds(fonds, site_admin, events, subject):
    for kind, copy in events:
        notices.give(Notice(kind=kind, fonds=fonds, package="ours", copy=copy), copy)

    notices.send()

    assert subject in mail.outbox[-1].subject
