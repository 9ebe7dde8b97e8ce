import hashlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from zipfile import ZIP_STORED

import pytest
from lxml import html
from PIL import Image
from pyhanko.pdf_utils.reader import PdfFileReader

from portal.connectors.errors import Refused
from portal.vault.derivatives import office
from portal.vault.derivatives.html import self_contained
from tests.support.needs import program
from tests.support.packages import content_of, document, sample, zip_of
from tests.support.servers import in_background
from tests.vault.conversions.drawing import saved
from tests.vault.local import ARCHIVIST, content, flip_a_byte
from tests.vault.pdfs import plain_pdf, signatures_in, text_in

PDF = "application/pdf"
OURS = ("Tramesa vault", True, True)
RTF = rb"{\rtf1\ansi Minutes of the council}"


def picture(kind, mode="RGB", colour="red", pages=1, **options):
    image, out = Image.new(mode, (40, 20), colour), BytesIO()
    image.save(
        out, kind, **options, **({"save_all": True, "append_images": [image] * (pages - 1)} if pages > 1 else {})
    )
    return out.getvalue()


def migrated(local, data, name, mime=PDF):
    return content(local.archive.open_migration(ARCHIVIST, local.deposit(document(data, name)), "BIN_1.0", mime))


def copy_of(local, data, name="acta.pdf"):
    return content(local.archive.open_authentic_copy(ARCHIVIST, local.deposit(document(data, name)), "BIN_1.0"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_text_becomes_a_pdf_whatever_its_encoding(local, encoding):
    assert (
        text_in(migrated(local, "Sol·licitud d’època\r\n<b>x</b>".encode(encoding), "a.txt"))
        == "Sol·licitud d’època <b>x</b>"
    )


@pytest.mark.parametrize(("kind", "pages"), [("BMP", 1), ("GIF", 1), ("JPEG", 1), ("PNG", 1), ("TIFF", 3)])
def test_an_image_becomes_a_pdf_with_all_its_pages(local, kind, pages):
    made = migrated(local, picture(kind, pages=pages), "misnamed.jpg")
    assert PdfFileReader(BytesIO(made)).root["/Pages"]["/Count"] == pages


@pytest.mark.parametrize(("mode", "colour", "grey"), [("RGBA", (0, 0, 0, 0), 255), ("I;16", 32768, 128)])
def test_transparency_and_deep_greys_look_the_same_after_conversion(local, mode, colour, grey):
    made = Image.open(BytesIO(migrated(local, picture("PNG", mode, colour), "a.png", "image/jpeg")))
    assert (made.format, made.convert("L").getpixel((5, 5))) == ("JPEG", grey)


def test_a_photograph_is_turned_upright(local):
    exif = Image.Exif()
    exif[0x0112] = 6
    assert Image.open(BytesIO(migrated(local, picture("JPEG", exif=exif), "a.jpg", "image/png"))).size == (20, 40)


@pytest.mark.parametrize(
    ("data", "name", "mime", "cause"),
    [
        (b"words", "a.txt", "image/png", "cannot convert text/plain to image/png"),
        (picture("TIFF", pages=2), "a.tiff", "image/png", "several pages"),
        (picture("PNG")[:60], "a.png", PDF, "a.png cannot be read as image/png"),
    ],
    ids=["no converter", "pages would be lost", "cut short"],
)
def test_what_cannot_be_converted_is_refused_with_the_cause(local, data, name, mime, cause):
    with pytest.raises(Refused, match=cause):
        migrated(local, data, name, mime)


def test_an_image_past_the_limit_is_refused(local):
    with pytest.raises(Refused, match="megapixels"):
        migrated(local, saved(Image.new("1", (10_001, 10_000)), "PNG"), "a.png")


def test_without_libreoffice_an_office_file_is_refused_by_saying_so(open_vault):
    with pytest.raises(Refused, match="needs LibreOffice"):
        migrated(open_vault(libreoffice="no-such-program"), RTF, "a.rtf")


def test_an_office_document_becomes_a_pdf(local):
    program("soffice")
    assert text_in(migrated(local, RTF, "a.rtf")) == "Minutes of the council"


@pytest.mark.parametrize(("declared", "text"), [("gbk", "档案"), ("windows-1251", "Архив"), ("utf-16", "d’època")])
def test_a_web_page_is_read_in_the_encoding_that_it_declares(declared, text):
    page = f'<html><head><meta charset="{declared}"></head><body>{text}</body></html>'.encode(declared)
    assert html.fromstring(self_contained(page)).text_content() == text


def test_libreoffice_is_stopped_at_its_time_limit(open_vault):
    local = open_vault(libreoffice=program("soffice"), convert_seconds=0.01)
    with pytest.raises(Refused, match=r"limit of 0\.01 seconds"):
        migrated(local, RTF, "a.rtf")


@pytest.fixture
def linked_server():
    class Handler(BaseHTTPRequestHandler):
        def log_message(self, *arguments):
            self.server.asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.asked = f"http://127.0.0.1:{server.server_port}", []
        with in_background(server):
            yield server


def linking_odt(url, file):
    odf, mime = "urn:oasis:names:tc:opendocument:xmlns:", "application/vnd.oasis.opendocument.text"
    body = f"""<o:document-content xmlns:o="{odf}office:1.0" xmlns:t="{odf}text:1.0" xmlns:d="{odf}drawing:1.0"
        xmlns:x="http://www.w3.org/1999/xlink" o:version="1.2"><o:body><o:text>
        <t:p>Minutes<d:frame><d:image x:href="{url}/image.png" x:type="simple"/></d:frame></t:p>
        <t:section t:name="a"><t:section-source x:href="{url}/section.odt"/><t:p/></t:section>
        <t:section t:name="b"><t:section-source x:href="{file}" t:filter-name="Text"/><t:p/></t:section>
        </o:text></o:body></o:document-content>"""
    manifest = f"""<m:manifest xmlns:m="{odf}manifest:1.0" m:version="1.2">
        <m:file-entry m:full-path="/" m:media-type="{mime}"/>
        <m:file-entry m:full-path="content.xml" m:media-type="text/xml"/></m:manifest>"""
    return zip_of({"mimetype": mime, "content.xml": body, "META-INF/manifest.xml": manifest}, ZIP_STORED)


def linking_html(url, file):
    return f"""<!DOCTYPE html><html><head><link rel="stylesheet" href="{url}/style.css">
        <style>@import url({url}/import.css); p {{ background: url({url}/paper.png) }}</style></head>
        <body background="{url}/back.png"><p>Minutes</p><img src="{url}/image.png"><iframe src="{url}/frame"></iframe>
        <iframe src="{file}"></iframe><object data="{file}"></object></body></html>""".encode()


def linking_rtf(url, file):
    fields = (f'INCLUDEPICTURE "{url}/image.png" \\\\d', f'INCLUDETEXT "{file}"')
    return (
        r"{\rtf1\ansi Minutes" + "".join(rf"{{\field{{\*\fldinst {f}}}{{\fldrslt}}}}" for f in fields) + "}"
    ).encode()


@pytest.mark.parametrize(("make", "name"), [(linking_odt, "a.odt"), (linking_html, "a.html"), (linking_rtf, "a.rtf")])
def test_libreoffice_converts_a_document_without_following_its_links(
    local, linked_server, tmp_path, monkeypatch, make, name
):
    program("soffice")
    # As on a system that cannot take the network away.
    monkeypatch.setattr(office, "_without_network", tuple)
    (tmp_path / "private.txt").write_text("Confidential")
    text = text_in(migrated(local, make(linked_server.url, (tmp_path / "private.txt").as_uri()), name))
    assert (text.startswith("Minutes"), "Confidential" in text, linked_server.asked) == (True, False, [])


@pytest.mark.parametrize(("data", "name"), [(plain_pdf(), "a.pdf"), (b"The minutes", "a.txt")], ids=["pdf", "text"])
def test_an_authentic_copy_is_a_pdf_signed_by_the_vault(local, tmp_path, data, name):
    copy = copy_of(local, data, name)
    assert signatures_in(copy, tmp_path) == [OURS]
    assert text_in(copy).startswith("The minutes Authentic copy issued by The town Reference:")
    assert "Verification code" not in text_in(copy)


def test_an_unreadable_pdf_gets_no_copy(local):
    with pytest.raises(Refused, match="not a readable PDF"):
        copy_of(local, plain_pdf()[:300])


def test_nothing_is_made_from_a_damaged_file(local):
    package_id = local.deposit(document(b"Pay 100"), route="zip")
    flip_a_byte(local.stored("acta.txt"))
    with pytest.raises(Refused, match="damaged"):
        local.archive.open_authentic_copy(ARCHIVIST, package_id, "BIN_1.0")
    with pytest.raises(Refused, match="damaged"):
        local.archive.open_migration(ARCHIVIST, package_id, "BIN_1.0", PDF)
    assert local.leftovers() == []


def test_the_evidence_report_is_signed_and_checks_the_bytes_afresh(local, tmp_path):
    package = sample("document-cades-detached")
    package_id = local.deposit(package, prepared_by="clerk")
    report = content(local.archive.open_evidence_report(ARCHIVIST, package_id))
    assert signatures_in(report, tmp_path) == [OURS]
    digest = hashlib.sha256(content_of(package.files()[0])).hexdigest()
    for words in ("Integrity: unchanged", package_id, "clerk", digest[:32], digest[32:], "Sealed", "no legal standing"):
        assert words in text_in(report)

    flip_a_byte(local.stored("test.txt"))
    text = text_in(content(local.archive.open_evidence_report(ARCHIVIST, package_id)))
    assert ("Integrity: DAMAGED" in text, "what was archived: test.txt." in text) == (True, True)
