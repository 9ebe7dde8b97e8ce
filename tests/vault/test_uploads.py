import os
import time

import pytest

from portal.connectors.errors import Refused
from portal.connectors.iarxiu import namespaces as ns
from portal.vault import uploads
from tests.support.packages import document, zip_bytes
from tests.vault.local import fault_code


def upload_zip(local, ticket):
    return local.upload(ticket, {"file": ("package.zip", zip_bytes(document()))}, compressed="true")


def test_an_upload_ticket_ingests_once_however_often_it_is_used(local):
    ticket = local.upload_ticket()
    assert upload_zip(local, ticket).status_code == 200
    first = local.ingest_upload(ticket).text
    local.wait(first)
    assert upload_zip(local, ticket).status_code == 404
    assert local.ingest_upload(ticket).text == first != ticket
    assert len(local.titles()) == 1


@pytest.mark.parametrize("ticket", ["", "0" * 32, "../storage"])
def test_an_unknown_ticket_takes_nothing(local, ticket):
    assert upload_zip(local, ticket).status_code == 404
    assert local.leftovers() == []


def test_a_ticket_with_nothing_uploaded_ends_in_an_error(local):
    with pytest.raises(Refused, match="Nothing was uploaded"):
        local.wait(local.ingest_upload(local.upload_ticket()).text)


def test_a_zip_and_loose_files_cannot_be_mixed(local):
    ticket = local.upload_ticket()
    upload_zip(local, ticket)
    assert "either one ZIP" in local.upload(ticket, {"a.txt": b"a"}).text


def test_a_form_that_is_cut_short_adds_nothing(local):
    ticket = local.upload_ticket()
    body = b'--b\r\nContent-Disposition: form-data; name="a"; filename="a.txt"\r\n\r\nthe first half'
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    reply = local.http.post(f"{local.url}{ns.UPLOAD_PATH}?ticket={ticket}", body, headers=headers)
    assert (reply.status_code, "not a complete multipart form" in reply.text) == (400, True)
    assert [path.name for path in (local.folder / "uploads" / ticket).iterdir()] == ["fonds.json"]


def test_uploads_are_bounded_across_calls(local):
    local.service.uploads.most_bytes = 5000
    ticket = local.upload_ticket()
    replies = [local.upload(ticket, {name: b"x" * 3000}) for name in ("a.txt", "b.txt")]
    assert [reply.status_code for reply in replies] == [200, 400]
    assert "over the limit" in replies[1].text


def test_an_abandoned_upload_expires(local):
    old, new = local.upload_ticket(), local.upload_ticket()
    upload_zip(local, old)
    long_ago = time.time() - uploads.UPLOAD_SECONDS - 60
    os.utime(local.folder / "uploads" / old, (long_ago, long_ago))
    assert fault_code(local.ingest_upload(old)) == "VAULT-NOTFOUND"
    local.service.uploads.expire()
    assert [path.name for path in local.leftovers()] == [new]
