"""Once it is archived: the receipt, the e-mail, the read-back and the portal's own copy."""

import hashlib
import io
import subprocess
from datetime import timedelta

import pytest
from django.core import mail
from django.core.exceptions import ImproperlyConfigured
from django.core.files.storage import default_storage
from django.urls import reverse
from django.utils import timezone

from portal.deposit import jobs, notices
from portal.deposit.models import Batch, Deposit
from tests.support import packages
from tests.support.deposits import draft, settle, step, submit
from tests.support.needs import program
from tests.support.people import signed_in

MINUTES = b"Minutes of the meeting.\n"


@pytest.fixture
def archived(clerk, fonds, proxy):
    return settle(submit(draft(clerk, fonds)))


def text_of(pdf):
    return subprocess.run([program("pdftotext"), "-", "-"], input=pdf, capture_output=True, check=True).stdout.decode()


def is_kept(run_jobs):
    jobs.remove_unneeded_files()
    run_jobs()
    return any(default_storage.listdir(f"deposits/{day}")[1] for day in default_storage.listdir("deposits")[0])


def test_the_receipt_has_the_id_and_checksums_and_comes_by_e_mail(archived, clerk, run_jobs):
    run_jobs()
    jobs.follow_up()
    run_jobs()

    downloaded = signed_in(clerk).get(reverse("deposit:receipt", args=[archived.fonds_id, archived.pk])).getvalue()
    [message] = mail.outbox
    assert message.subject == "Archived: 2024-0012 Obres"
    for text in map(text_of, (downloaded, message.attachments[0][1])):
        assert archived.package_id in text
        assert hashlib.sha256(MINUTES).hexdigest() in text
        assert hashlib.sha1(MINUTES).hexdigest() in text


def test_a_batch_gets_one_e_mail_when_all_of_it_is_settled(clerk, fonds, run_jobs):
    batch = Batch.objects.create(fonds=fonds, owner=clerk, name="2024")
    deposits = [submit(draft(clerk, fonds, name=name, titol=name.strip("-"), batch=batch)) for name in ("a", "b", "-")]

    notices.send_news(settle(deposits[0]).pk)
    assert mail.outbox == []
    settle(deposits[1])
    run_jobs()

    [message] = mail.outbox
    assert "2 deposits are now in the archive." in message.body
    assert "1 deposit needs your attention" in message.body


def test_an_e_mail_that_fails_is_sent_later(archived, settings, tmp_path, run_jobs):
    backend, settings.EMAIL_BACKEND = settings.EMAIL_BACKEND, "django.core.mail.backends.filebased.EmailBackend"
    (blocked := tmp_path / "not-a-folder").touch()
    settings.EMAIL_FILE_PATH = blocked
    with pytest.raises(ImproperlyConfigured):
        notices.send_news(archived.pk)

    settings.EMAIL_BACKEND = backend
    jobs.follow_up()
    run_jobs()

    assert len(mail.outbox) == 1


def test_files_go_only_after_the_read_back_and_the_grace_period(archived, clerk, run_jobs):
    long_ago = timezone.now() - timedelta(days=8)
    Deposit.objects.update(archived_at=long_ago)
    assert is_kept(run_jobs)

    assert step(archived).verified_at
    assert is_kept(run_jobs)

    Deposit.objects.update(verified_at=long_ago)
    assert not is_kept(run_jobs)
    assert signed_in(clerk).get(reverse("deposit:receipt", args=[archived.fonds_id, archived.pk])).status_code == 200


def test_a_copy_that_reads_back_different_is_reported_and_ours_is_kept(archived, proxy, settings, run_jobs):
    settings.KEEP_ARCHIVED_FILES_DAYS = 0
    proxy.answer(
        "downloadByTicket", packages.zip_of({"acta.txt": b"Other."}), headers={"Content-Type": "application/zip"}
    )

    deposit = step(archived)

    assert (deposit.verified_at, deposit.obstacle.code, is_kept(run_jobs)) == (None, "read-back-differs", True)
    assert "differs from the one that was sent" in mail.outbox[-1].body


def test_old_bytes_that_no_row_names_are_removed_and_no_others(clerk, fonds):
    deposit = draft(clerk, fonds)
    named, orphan = (default_storage.save(f"deposits/2020-01-01/{name}", io.BytesIO(b"x")) for name in "ab")
    [[recent, _size]] = deposit.files.get().pieces
    deposit.files.update(pieces=[[named, 1]])

    jobs.remove_unneeded_files()

    assert [default_storage.exists(key) for key in (named, orphan, recent)] == [True, False, True]
