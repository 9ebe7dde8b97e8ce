import io
import random
import re
import zipfile
from urllib.parse import unquote

import pytest

from portal.accounts.models import Membership, Role
from portal.audit.models import Entry
from portal.connectors.errors import ConnectorError
from portal.packages.mets import write_mets
from portal.packages.vocabulary import RESTRICTED
from portal.retrieval import responses
from tests.support.consulting import body, link, package_url, put_one, text_of, through_proxy
from tests.support.packages import case_file, document, zip_of
from tests.support.people import make_user, signed_in

FIRST = {"file": "BIN_1.0"}


def saved_as(response):
    header = response["Content-Disposition"]
    return unquote(header.partition("UTF-8''")[2]) or header.split('"')[1]


def test_each_file_comes_back_with_its_name_and_bytes_after_one_description(fonds, researcher):
    names = ["Sol·licitud d’època.txt", "16 + 14.txt", "50% #2 [final].txt", "a&b <c>.txt", "two  spaces.txt", "empty"]
    files = {name: b"" if name == "empty" else name.encode() for name in names}
    url, client = package_url(fonds, put_one(fonds, case_file(files)), "download"), signed_in(researcher)
    with through_proxy(fonds) as proxy:
        for number, name in enumerate(names, 1):
            response = client.get(url, {"file": f"BIN_{number}.0"})
            assert (saved_as(response), body(response)) == (name, files[name])
            assert response["Content-Length"] == str(len(files[name]))
        assert len(proxy.calls("GetPackage")) == 1
    assert Entry.objects.filter(action="file.downloaded", actor="researcher", fonds_id=fonds.pk).count() == len(names)


def test_the_zip_and_the_mets_are_the_archives_own_bytes(fonds, researcher, vault):
    package_id = put_one(fonds, case_file({"a/1.txt": b"same", "b/1.txt": b"same"}, titol="Obres: fase 1/2"))
    client = signed_in(researcher)
    page = client.get(package_url(fonds, package_id))
    with through_proxy(fonds) as proxy:
        response = client.get(link(page, "Download the ZIP"))
        content = body(response)
        assert content == proxy.calls("downloadByTicket")[0].reply
    assert saved_as(response) == "Obres fase 1 2.zip"
    stored = zipfile.ZipFile(io.BytesIO(content)).read("mets.xml")
    assert vault.stored_file(stored)
    assert body(client.get(link(page, "Metadata as stored (METS)"))) == stored
    assert b"purl.org/dc" in body(client.get(link(page, "Metadata with Dublin Core (METS)")))
    assert zipfile.is_zipfile(io.BytesIO(body(client.get(link(page, "ZIP with Dublin Core")))))
    assert b"Obres: fase 1/2" in body(client.get(link(page, "Download this section (XML)")))
    forms = [entry.details["form"] for entry in Entry.objects.filter(action="package.downloaded").order_by("pk")]
    assert forms == ["original", "metadata", "metadata", "original", "section"]


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("Authentic copy (signed PDF)", "acta (authentic copy).pdf"),
        ("Converted to PDF", "acta.pdf"),
        ("Evidence report (PDF)", "Acta del ple (evidence report).pdf"),
    ],
)
def test_the_archive_makes_copies_and_reports(fonds, researcher, label, name):
    client = signed_in(researcher)
    response = client.get(link(client.get(package_url(fonds, put_one(fonds, document()))), label))
    assert saved_as(response) == name
    assert body(response).startswith(b"%PDF")


def test_an_expired_ticket_is_asked_for_again_and_never_shown(fonds, researcher):
    url = package_url(fonds, put_one(fonds, document(b"minutes")), "download")
    with through_proxy(fonds) as proxy:
        proxy.answer("downloadByTicket", status=410)
        response = signed_in(researcher).get(url, FIRST)
        assert body(response) == b"minutes"
        tickets = [call.body.decode().removeprefix("tokenId=") for call in proxy.calls("downloadByTicket")]
    assert len(set(tickets)) == 2
    assert not any(ticket in str(response.headers) for ticket in tickets)


@pytest.mark.parametrize("asked", [FIRST, {}], ids=["file", "zip"])
def test_a_cut_transfer_never_looks_complete_and_is_not_called_damage(fonds, researcher, monkeypatch, asked):
    content = random.randbytes(6_000_000)
    url = package_url(fonds, put_one(fonds, document(content, "a.bin")), "download")
    client = signed_in(researcher)
    with through_proxy(fonds) as proxy:
        proxy.cut("downloadByTicket", times=2)
        assert client.get(url, asked).status_code == 503
        monkeypatch.setattr(responses, "READ_AHEAD_BYTES", 0)
        started = client.get(url, asked)
        assert int(started["Content-Length"]) >= len(content)
        with pytest.raises(ConnectorError):
            body(started)
    assert not Entry.objects.filter(action="file.damaged").exists()


def test_a_member_limited_to_metadata_gets_descriptions_and_no_bytes(fonds):
    package_id = put_one(fonds, document())
    client = signed_in(make_user("reader", fonds, metadata_only=True))
    page = client.get(package_url(fonds, package_id))
    assert "acta.txt" in text_of(page)
    assert "file=" not in page.content.decode()
    assert b"Acta del ple" in body(client.get(link(page, "Metadata as stored (METS)")))
    for asked in ({}, FIRST, {"form": "evidence"}, {"form": "authentic"}, {"form": "application/pdf"}, {"dc": 1}):
        assert client.get(package_url(fonds, package_id, "download"), asked).status_code == 403
    for route in ("preview", "inline", "viewer"):
        assert client.get(package_url(fonds, package_id, route), FIRST).status_code == 403


def test_a_membership_limited_to_metadata_lends_its_reach_to_no_download(fonds):
    package_id = put_one(fonds, document(classificacio_seguretat_acces=RESTRICTED))
    user = make_user("reader", fonds, Role.ARCHIVIST, metadata_only=True)
    Membership.objects.create(fonds=fonds, group=user.groups.create(name="Public"), role=Role.RESEARCHER)
    client = signed_in(user)
    assert client.get(package_url(fonds, package_id)).status_code == 200
    for asked in ({}, FIRST, {"form": "evidence"}, {"form": "authentic"}):
        assert client.get(package_url(fonds, package_id, "download"), asked).status_code == 404
    assert client.get(package_url(fonds, package_id, "inline"), FIRST).status_code == 404


def test_what_an_archivist_has_opened_stays_closed_to_others(fonds, archivist, researcher, outsider):
    package_id = put_one(fonds, document(classificacio_seguretat_acces=RESTRICTED))
    assert signed_in(archivist).get(package_url(fonds, package_id)).status_code == 200
    for client in (signed_in(researcher), signed_in(outsider)):
        for route in ("package", "download", "inline", "viewer"):
            assert client.get(package_url(fonds, package_id, route), FIRST | {"page": 1}).status_code == 404
        assert client.post(package_url(fonds, package_id, "check")).status_code == 404
        assert b"Minutes" not in client.get(package_url(fonds, package_id, "preview"), FIRST).content


def test_a_mistaken_address_is_refused(fonds, researcher):
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    url = package_url(fonds, package_id, "download")
    for asked in ({"file": "nope"}, {"form": "section", "section": "\0"}, {"representations": "some"}):
        assert client.get(url, asked).status_code == 404
    assert client.get(url, {"form": "word"}).status_code == 400
    for wrong in ("nope", "a\0b", "x" * 400):
        assert client.get(package_url(fonds, wrong)).status_code == 404


def test_a_metadata_file_with_the_files_inside_it_counts_as_a_download(fonds, researcher):
    package = document()
    url = package_url(fonds, put_one(fonds, package), "download")
    limited, embedded = make_user("reader", fonds, metadata_only=True), write_mets(package, embed=True)
    with through_proxy(fonds) as proxy:
        inside = embedded.partition(b"?>")[2]
        proxy.rewrite("GetPackage", lambda reply: re.sub(rb"(?s)<mets:mets\b.*</mets:mets>", inside, reply), 2)
        proxy.answer("downloadByTicket", zip_of({"mets.xml": embedded}), headers={"Content-Type": "application/zip"})

        refused = signed_in(limited).get(url, {"form": "metadata"})
        assert (refused.status_code, "limited to descriptions" in text_of(refused)) == (400, True)
        assert body(signed_in(researcher).get(url, {"form": "metadata"})) == embedded
