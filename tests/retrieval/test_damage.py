import io
import random
import zipfile

import pytest
from django.core import mail

from portal.accounts.models import Role
from portal.audit.models import Entry
from portal.connectors.errors import Unavailable
from portal.connectors.exchange import Download
from portal.retrieval import proof, responses
from portal.retrieval.jobs import send_alerts
from tests.support.consulting import body, damage, package_url, put_one, text_of, through_proxy
from tests.support.packages import case_file, file, zip_of
from tests.support.people import make_user, signed_in

SECOND = {"file": "BIN_2.0"}


@pytest.fixture
def content():
    return random.randbytes(1_500_000)


@pytest.fixture
def package_id(fonds, content):
    return put_one(fonds, case_file({"sound.txt": b"sound", "plànol.bin": content}))


@pytest.fixture
def mend(vault, content, package_id):
    mend = damage(vault, content)
    yield mend
    mend()


@pytest.mark.usefixtures("mend")
@pytest.mark.parametrize("asked", [SECOND, {}], ids=["file", "zip"])
def test_a_byte_changed_in_storage_makes_the_download_fail(fonds, researcher, package_id, content, monkeypatch, asked):
    client, url = signed_in(researcher), package_url(fonds, package_id, "download")
    assert "“plànol.bin” does not match the checksum" in text_of(client.get(url, asked))
    entry = Entry.objects.get(action="file.damaged")
    assert (entry.package, entry.details["file"]) == (package_id, "BIN_2.0")

    monkeypatch.setattr(responses, "READ_AHEAD_BYTES", 0)
    received = io.BytesIO()
    with pytest.raises(proof.Damaged):
        received.writelines(client.get(url, asked).streaming_content)
    assert 0 < received.tell() < len(content)
    assert not zipfile.is_zipfile(received)
    assert body(client.get(url, {"file": "BIN_1.0"})) == b"sound"


@pytest.mark.usefixtures("mend", "organisation_admin", "site_admin")
def test_administrators_are_told_once_even_if_the_queue_loses_the_job(
    fonds, make_fonds, researcher, package_id, run_jobs
):
    make_user("stranger", make_fonds("elsewhere"), Role.ADMIN)
    for _ in range(2):
        signed_in(researcher).get(package_url(fonds, package_id, "download"), SECOND)
    assert mail.outbox == []
    send_alerts()
    assert len(mail.outbox) == 2
    run_jobs()
    assert sorted(message.to[0] for message in mail.outbox) == ["admin@example.org", "site-admin@example.org"]
    assert package_id in mail.outbox[0].body
    assert "plànol" not in mail.outbox[0].body


def test_damage_that_the_archive_finds_itself_is_reported_too(fonds, researcher):
    with through_proxy(fonds) as proxy:
        proxy.answer_fault("GetPackage", "VAULT-DAMAGED:mets.xml:The stored copy is damaged.")
        assert "is damaged" in text_of(signed_in(researcher).get(package_url(fonds, "some-id")))
    assert Entry.objects.filter(action="file.damaged", package="some-id").exists()


def test_the_page_warns_until_the_file_passes_again(fonds, researcher, package_id, content, mend, run_jobs):
    client, url = signed_in(researcher), package_url(fonds, package_id, "download")
    client.get(url, SECOND)
    run_jobs()
    assert "“plànol.bin” failed its integrity check" in text_of(client.get(package_url(fonds, package_id)))
    mend()
    assert body(client.get(url, SECOND)) == content
    assert "integrity check" not in text_of(client.get(package_url(fonds, package_id)))


@pytest.mark.parametrize(
    "entries",
    [
        {"a": b"one", "b": b"one"},
        {"a": b"one", "b": b"onE", "c": b"two"},
        {"a": b"two", "b": b"one", "c": b"one"},
        {"top/a": b"one", "top/b": b"onE", "top/c": b"two"},
    ],
    ids=["missing", "one of two twins", "swapped", "under other names"],
)
def test_a_zip_must_hold_every_file(entries):
    files = [file("a", b"one"), file("b", b"one", 2), file("c", b"two", 3)]
    sound = zip_of({"top\\a": b"one", "top\\b": b"one", "top\\c": b"two", "mets.html": b"extra"})
    assert b"".join(proof.checked_zip(iter([sound]), files)) == sound
    with pytest.raises(proof.Damaged):
        list(proof.checked_zip(iter([zip_of(entries)]), files))


def test_half_a_zip_fails_even_if_its_transfer_ends_cleanly():
    with pytest.raises(Unavailable):
        list(proof.checked_zip(iter([zip_of({"a": b"one"})[:-30]]), []))


def test_more_bytes_than_were_announced_never_fill_the_announced_length():
    received = io.BytesIO()
    with pytest.raises(Unavailable):
        received.writelines(proof.held_back(proof.whole(Download(iter([b"x" * 100_000] * 5), "text/plain", 200_000))))
    assert received.tell() < 200_000
