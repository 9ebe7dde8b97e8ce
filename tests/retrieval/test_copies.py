import re
from io import BytesIO
from types import SimpleNamespace

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import reverse
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import copy_into_new_writer

from portal.archives.models import Organisation
from portal.packages.vocabulary import RESTRICTED
from portal.retrieval import checking, relay
from portal.retrieval.copies.codes import new_code, read_code
from portal.retrieval.models import IssuedCopy
from tests.support.consulting import (
    body,
    entered_copy,
    package_url,
    put_one,
    run_as,
    text_of,
    through_proxy,
    tree_of,
)
from tests.support.open_iarxiu import iarxiu, iarxiu_fonds  # noqa: F401
from tests.support.packages import case_file, document
from tests.support.people import make_user, signed_in
from tests.vault.pdfs import pictures_of, plain_pdf, qr_codes_in, text_in

AUTHENTIC = {"file": "BIN_1.0", "form": "authentic"}


def copy_for(client, fonds, package_id):
    return body(client.get(package_url(fonds, package_id, "download"), AUTHENTIC))


def said_of(client, url, content):
    return text_of(client.post(url, {"file": SimpleUploadedFile("mine.pdf", content)}))


def verify_url(copy):
    return reverse("retrieval:verify", args=[copy.code])


def menus(page):
    return [tree.xpath(".//li/a/text()") for tree in tree_of(page).xpath("//div[@class='file-head']")]


def test_a_code_is_read_however_it_was_typed():
    code = "7K2M-9QXD-4TRB-0HW1-6NZP"
    typed = [code.lower(), "7k2m9qxd4trbOhwl6nzp", " 7K2M 9QXD–4TRB\xa00HWI.6NZP/", f"https://a.example/verify/{code}"]
    assert {read_code(text) for text in typed} == {code}
    assert {read_code(text) for text in ("", code[:-1], code + "2", code.replace("K", "Ñ"), "\0" * 20)} == {""}
    assert len({read_code(new_code()) for _ in range(100)} - {""}) == 100


def test_anybody_can_verify_a_copy_and_learns_nothing_of_its_record(fonds, archivist, researcher, settings):
    Organisation.objects.update(name="Town council")
    package_id = put_one(fonds, document(classificacio_seguretat_acces=RESTRICTED, codi_referencia="REF/7"))
    settings.ALLOWED_HOSTS = ["*"]
    download = package_url(fonds, package_id, "download")
    copy = body(signed_in(archivist).get(download, AUTHENTIC, headers={"Host": "elsewhere.example"}))
    assert "issued by Town council Reference: REF/7" in text_in(copy)
    (address,) = qr_codes_in(pictures_of(copy)[0])
    url = verify_url(IssuedCopy.objects.get())
    assert address == settings.SITE_URL + url

    stranger = Client(enforce_csrf_checks=True)
    for client in (stranger, signed_in(researcher)):
        page = client.get(url.lower().replace("-", " ") + "/")
        assert "Issued by Town council Issued on" in text_of(page)
        assert not re.search(f"Acta del ple|acta.txt|REF/7|{package_id}|Pages in", page.content.decode())
        assert re.search("does not prove that your pages.*the archive of Town council", text_of(page))
    assert "Record Acta del ple File acta.txt Pages in the copy 1" in text_of(signed_in(archivist).get(url))
    assert "This file is that copy" in said_of(stranger, url, copy)
    assert "This file is not that copy" in said_of(stranger, url, copy + b" ")
    assert "Choose the file" in text_of(stranger.post(url))


def test_somebody_who_may_see_the_record_gets_the_document_to_compare_with(fonds, researcher):
    own = {"b.txt": {"codi_referencia": "OBR/12/2", "titol": "The decision"}}
    package_id = put_one(fonds, case_file({"a.txt": b"a", "b.txt": b"line\n" * 150}, documents=own))
    client = signed_in(researcher)
    body(client.get(package_url(fonds, package_id, "download"), {"file": "BIN_2.0", "form": "authentic"}))
    page = client.get(verify_url(IssuedCopy.objects.get()))
    assert "Document OBR/12/2 · The decision File b.txt Pages in the copy 3" in text_of(page)
    assert body(client.get(tree_of(page).xpath("//a[.='b.txt']/@href")[0])) == b"line\n" * 150


def test_the_sign_in_page_leads_to_verifying(client, db):
    assert tree_of(client.get(reverse("account_login"))).xpath("//a[.='Verify a copy']/@href") == ["/verify/"]


def test_check_a_file_knows_a_report_and_explains_a_conversion(fonds, researcher):
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    download, url = (package_url(fonds, package_id, route) for route in ("download", "check"))
    assert "An evidence report. “mine.pdf”" in said_of(client, url, body(client.get(download, {"form": "evidence"})))
    converted = body(client.get(download, {"form": "application/pdf"}))
    assert re.search("No match.*converted to another format never matches", said_of(client, url, converted))


def test_only_a_browser_gets_names_in_the_readers_language(fonds, researcher, tmp_path, monkeypatch):
    monkeypatch.setattr("portal.packages.messages._translate", str.upper)
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    for form, kind in (("authentic", "authentic copy"), ("evidence", "evidence report")):
        response = client.get(package_url(fonds, package_id, "download"), {"form": form})
        assert (f"({kind.upper()}).pdf" in response["Content-Disposition"], body(response)[:4]) == (True, b"%PDF")
        run_as(researcher, fonds, "get", package_id, "--form", form, "-o", tmp_path)
        assert len(list(tmp_path.glob(f"* ({kind}).pdf"))) == 1


def test_a_document_inside_a_signature_is_named_without_both_extensions():
    stems = {"a.pdf.p7m": "a", "a.DOCX.p7m.P7M": "a", "Acta 1.2.p7m": "Acta 1.2", "a.pdf.txt": "a.pdf", ".p7m": ".p7m"}
    assert {name: relay._document_stem(name) for name in stems} == stems


def test_the_record_says_why_a_file_has_no_copy(fonds, researcher):
    writer = copy_into_new_writer(PdfFileReader(BytesIO(plain_pdf())))
    writer.encrypt("owner", "user")
    writer.write(locked := BytesIO())
    files = {
        "a.pdf": locked.getvalue(),
        "b.txt": "محضر".encode(),
        "c.txt": "会议".encode(),
        "d.bin": bytes(range(9)),
    }
    client, url = signed_in(researcher), package_url(fonds, put_one(fonds, case_file(files)))

    def notes(language):
        heads = tree_of(client.get(url, headers={"Accept-Language": language})).xpath("//div[@class='file-head']")
        return ["".join(head.xpath(".//span[@class='note d-block']/text()")) for head in heads]

    password, letters, *others = notes("en")
    assert password == "No authentic copy can be made. a.pdf is encrypted, and opens only with a password or a key."
    assert ("no font for" in letters, others) == (True, ["", ""])
    assert "verschlüsselt" in notes("de")[0]


def test_a_stranger_may_send_a_large_copy_but_nothing_far_larger(fonds, client, monkeypatch):
    url = verify_url(entered_copy(fonds, "gone", content := b"x" * 3_000_000))
    assert "This file is that copy" in said_of(client, url, content)
    monkeypatch.setattr(checking, "_STEP_BYTES", 1000)
    monkeypatch.setattr(checking, "HashingHandler", None)
    assert "This file is not that copy" in said_of(client, url, content * 2)


@pytest.mark.parametrize("fate", ["closed", "destroyed"])
def test_the_record_is_named_only_for_as_long_as_one_may_see_it(iarxiu, iarxiu_fonds, fate):  # noqa: F811
    package_id, client = put_one(iarxiu_fonds, document()), signed_in(make_user("reader", iarxiu_fonds))
    url = verify_url(entered_copy(iarxiu_fonds, package_id))
    assert "Acta del ple" in text_of(client.get(url))
    if fate == "closed":
        iarxiu.change(package_id, "Accés públic", RESTRICTED, reported=False)
    else:
        iarxiu.delete(package_id)
    said = said_of(client, url, b"a copy")
    assert ("This file is that copy" in said, "Acta del ple" in said) == (True, False)


def test_an_unknown_code_can_be_corrected_and_guessing_is_limited(fonds, client, monkeypatch):
    monkeypatch.setattr("allauth.core.internal.ratelimit.time", SimpleNamespace(time=lambda: 0, monotonic=lambda: 0))
    copy = entered_copy(fonds, "any")
    assert client.get("/verify/", {"code": copy.code.lower()}).url == verify_url(copy)
    assert {client.get(verify_url(copy)).status_code for _ in range(11)} == {200}
    assert "wrong length. It should have 20 letters and digits, not 1." in text_of(client.get("/verify/?code=<b>"))
    assert "not 19." in text_of(client.get(verify_url(copy)[:-1]))
    assert all("No copy with this code" in text_of(client.get(f"/verify/{new_code()}")) for _ in range(9))
    assert client.get(verify_url(copy)).status_code == client.post(verify_url(copy)).status_code == 429
    assert client.get(verify_url(copy), REMOTE_ADDR="192.0.2.7").status_code == 200


def test_behind_a_proxy_each_visitor_is_counted_by_the_address_that_the_proxy_saw(client, db, settings):
    settings.ALLAUTH_TRUSTED_PROXY_COUNT, settings.ACCOUNT_RATE_LIMITS = 1, {"verify_copy": "1/h/ip"}
    chains = ("192.0.2.1", "198.51.100.9, 192.0.2.1", "192.0.2.2")
    assert [client.get("/verify/x", HTTP_X_FORWARDED_FOR=chain).status_code for chain in chains] == [404, 429, 404]


def test_check_a_file_knows_the_copies_of_the_records_that_one_may_see(fonds, archivist, researcher, tmp_path):
    public = put_one(fonds, document())
    hidden = put_one(fonds, document(titol="Payroll", classificacio_seguretat_acces=RESTRICTED))
    run_as(archivist, fonds, "get", hidden, "--form", "authentic", "-o", tmp_path / "copy.pdf")
    url, other = package_url(fonds, public, "check"), (tmp_path / "copy.pdf").read_bytes()
    assert IssuedCopy.objects.get().code in text_in(other)
    assert re.search("from another record.*Payroll", said_of(signed_in(archivist), url, other))
    client = signed_in(researcher)
    assert said_of(client, url, other) == said_of(client, url, b"anything else")
    assert "An authentic copy. “mine.pdf” is the copy of “acta.txt”" in said_of(
        client, url, copy_for(client, fonds, public)
    )


def test_a_remote_archives_copy_is_passed_on_unchanged_and_known_again(iarxiu, iarxiu_fonds):  # noqa: F811
    package_id = put_one(iarxiu_fonds, case_file({"a.txt": b"words", "b.zip": b"PK\x05\x06" + bytes(18)}))
    client = signed_in(make_user("reader", iarxiu_fonds))
    page = client.get(package_url(iarxiu_fonds, package_id))
    assert menus(page) == [["Authentic copy (signed PDF)", "Converted to PDF"], []]
    assert "own viewer" in text_of(page)
    copy = copy_for(client, iarxiu_fonds, package_id)
    assert (copy, IssuedCopy.objects.get().code) == (iarxiu.calls("downloadByTicket")[-1].reply, None)
    assert "An authentic copy." in said_of(client, package_url(iarxiu_fonds, package_id, "check"), copy)
    assert client.get("/verify/-").status_code == 404


def test_a_copy_that_did_not_arrive_whole_is_not_entered(fonds, researcher):
    package_id = put_one(fonds, document())
    with through_proxy(fonds) as proxy:
        proxy.cut("downloadByTicket")
        response = signed_in(researcher).get(package_url(fonds, package_id, "download"), AUTHENTIC)
    assert (response.streaming, IssuedCopy.objects.count()) == (False, 0)


def test_menus_offer_what_works_and_a_refusal_returns_to_the_record_in_the_readers_language(fonds, researcher):
    package_id = put_one(fonds, case_file({"a.pdf": plain_pdf()[:300], "b.pdf": plain_pdf(), "c.bin": bytes(range(9))}))
    client, url = signed_in(researcher), package_url(fonds, package_id)
    page = client.get(url)
    assert menus(page) == [[], ["Authentic copy (signed PDF)"], []]
    assert "own viewer" not in text_of(page)

    download, german = package_url(fonds, package_id, "download"), {"Accept-Language": "de"}
    refused = client.get(download, AUTHENTIC, headers=german, follow=True)
    (alert,) = tree_of(refused).xpath("//main/div[@role='status']/text()")
    assert (refused.redirect_chain, "a.pdf" in alert, bool(re.search(r"\b(nicht|kein)", alert))) == (
        [(url, 302)],
        True,
        True,
    )
    assert "Nachweisbericht" in text_in(body(client.get(download, {"form": "evidence"}, headers=german)))
    assert "Evidence report" in text_in(body(client.get(download, {"form": "evidence"})))


def test_the_page_outlives_an_archive_that_does_not_say_what_it_can_make(fonds, researcher):
    url = package_url(fonds, put_one(fonds, document()))
    with through_proxy(fonds) as proxy:
        proxy.answer("GetOffers", status=503)
        assert menus(signed_in(researcher).get(url)) == [["Authentic copy (signed PDF)", "Converted to PDF"]]
