import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import pytest
from cryptography.hazmat.primitives.serialization import Encoding
from pyhanko.pdf_utils import embed
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import copy_into_new_writer
from pyhanko.sign import signers
from pyhanko_certvalidator.registry import SimpleCertificateStore

from portal.packages.formats import identify, pdf_state
from tests.support.needs import program
from tests.support.packages import document
from tests.support.signing import cms, plain_pdf, secretary, signed_pdf
from tests.vault.conversions.drawing import COLOUR, difference, rendered, saved
from tests.vault.local import ARCHIVIST, content
from tests.vault.pdfs import signatures_in, text_in

PLAIN = plain_pdf()
PADDINGS = [
    (b"\r\n\xef\xbb\xbf", b""),
    (b"HTTP/1.1 200 OK\r\nContent-Type: application/pdf\r\n\r\n", b""),
    (b"<html><b>Warning</b>: headers already sent<br>\n", b"<p>Served by the registry</p></html>" * 99),
    (bytes(128), b""),
    (b"", bytes(4096)),
    (b"", bytes(3_000_000)),
]


@pytest.fixture(scope="module")
def signed():
    return signed_pdf(PLAIN)


def encrypted(user_password):
    writer = copy_into_new_writer(PdfFileReader(BytesIO(PLAIN)))
    writer.encrypt("owner", user_password)
    writer.write(out := BytesIO())
    return out.getvalue()


def misplaced(pdf):
    """Every object lies later than the table says."""
    return pdf.replace(b"\n1 0 obj", b"\n% A line that was added\n1 0 obj", 1)


def test_a_sound_pdf_is_returned_byte_for_byte(convert, signed):
    writer = IncrementalPdfFileWriter(BytesIO(PLAIN))
    writer.update_root()
    writer.write(updated := BytesIO())
    for pdf in (PLAIN, signed, updated.getvalue(), PLAIN + b"\r\n\r\n"):
        assert convert(pdf, "a.pdf") == pdf


def test_padding_is_cut_off_so_that_signatures_stay_intact(convert, signed, tmp_path):
    for before, after in PADDINGS:
        (path := tmp_path / "padded").write_bytes(before + PLAIN + after)
        found = identify(path, "a.pdf")
        assert (found.mime, found.known, found.mismatch, pdf_state(path)) == ("application/pdf", True, False, "ok")
        assert convert(before + signed + after, "a.pdf") == signed


def test_a_pdf_that_was_archived_as_text_is_copied_as_a_pdf(convert):
    assert convert(b"\r\n" + PLAIN, "a.pdf", recorded="text/plain") == PLAIN


def test_a_text_that_mentions_a_pdf_header_stays_text(convert):
    assert text_in(convert(b"Files start with %PDF-1.4\nand end in %%EOF", "a.txt")).startswith("Files start with")


@pytest.mark.parametrize(
    "pdf",
    [
        misplaced(PLAIN),
        re.sub(rb"startxref\s+\d+", b"startxref\n7", PLAIN),
        re.sub(rb"\nxref\n.*?trailer", b"\ntrailer", PLAIN, flags=re.S),
        re.sub(rb"/Length \d\d", b"/Length 99", PLAIN),
        PLAIN.rpartition(b"startxref")[0],
        encrypted(""),
    ],
    ids=["offsets", "start of table", "no table", "length", "no end marker", "owner's password"],
)
def test_a_pdf_that_viewers_open_becomes_one_that_can_be_signed(convert, tmp_path, pdf):
    made = convert(pdf, "a.pdf")
    assert (difference(*rendered(made), *rendered(PLAIN)), text_in(made)) == (0, "Minutes")
    assert [valid for _, valid, _ in signatures_in(signed_pdf(made), tmp_path)] == [True]


def test_a_signed_pdf_that_must_be_rewritten_carries_its_original_and_no_broken_signature(convert, signed, tmp_path):
    original = misplaced(signed)
    assert signatures_in(convert(original, "a.pdf"), tmp_path) == []
    subprocess.run([program("pdfdetach"), "-save", "1", "-o", "inside", "checked.pdf"], cwd=tmp_path, check=True)
    assert (tmp_path / "inside").read_bytes() == original


def test_a_pdf_that_no_viewer_shows_whole_is_refused_with_the_cause(convert, signed):
    assert "opens only with a password" in convert.refusal(encrypted("secret"), "a.pdf")
    lost_text = re.sub(rb"\d+ 0 obj\n<<[^<>]*>>\nstream.*?endobj\n", b"", PLAIN, flags=re.S)
    for pdf in (PLAIN[:-400], signed[:-2000], lost_text, b"%PDF-1.4\n%%EOF\n"):
        assert "damaged or cut short" in convert.refusal(pdf, "a.pdf")


def attached(data, **options):
    return cms(data, secretary(), detached=False, **options)


def test_the_document_inside_a_signature_is_what_is_copied(convert):
    for wrapped in (attached(PLAIN), attached(PLAIN, encoding=Encoding.PEM), attached(attached(b"\n" + PLAIN))):
        assert convert(wrapped, "a.pdf.p7m") == PLAIN
    assert text_in(convert(attached("Època".encode()), "a.txt.p7m")) == "Època"
    picture = saved(COLOUR, "PNG")
    assert difference(*rendered(convert(attached(picture), "a.csig")), COLOUR) == 0
    assert convert(attached(picture), "a.csig", "image/png") == picture


def test_a_signature_with_nothing_to_copy_is_refused_with_the_cause(convert):
    for encoding in (Encoding.DER, Encoding.PEM):
        assert "only a signature" in convert.refusal(cms(PLAIN, secretary(), encoding=encoding), "a.pdf.p7s")
    assert "cannot convert application/octet-stream" in convert.refusal(attached(bytes(range(256))), "a.p7m")
    deep = PLAIN
    for _ in range(6):
        deep = attached(deep)
    assert "more than 5 signatures" in convert.refusal(deep, "a.p7m")


def test_the_vault_signs_the_copy_of_a_locked_pdf_inside_a_signature(local, tmp_path):
    package_id = local.deposit(document(attached(encrypted("")), "a.pdf.p7m"))
    copy = content(local.archive.open_authentic_copy(ARCHIVIST, package_id, "BIN_1.0"))
    assert (signatures_in(copy, tmp_path), "Minutes" in text_in(copy)) == ([("Tramesa vault", True, True)], True)


def test_a_pdf_that_is_asked_for_as_a_pdf_is_neither_repaired_nor_unlocked(local, signed):
    locked, damaged = encrypted("secret"), misplaced(signed)
    for stored, name, pdf in ((locked, "a.pdf", locked), (attached(damaged), "a.pdf.p7m", damaged)):
        package_id = local.deposit(document(stored, name))
        assert content(local.archive.open_migration(ARCHIVIST, package_id, "BIN_1.0", "application/pdf")) == pdf


def test_a_locked_pdf_that_is_signed_carries_its_original_beside_its_own_attachments(convert, tmp_path):
    writer = copy_into_new_writer(PdfFileReader(BytesIO(PLAIN)))
    annex = embed.EmbeddedFileObject.from_file_data(writer, b"Annex")
    embed.embed_file(writer, embed.FileSpec("annex.txt", embedded_data=annex))
    writer.encrypt("owner", "")
    writer.write(locked := BytesIO())
    (writer := IncrementalPdfFileWriter(locked)).encrypt("")
    signer = signers.SimpleSigner(*secretary().for_pyhanko(), SimpleCertificateStore())
    with ThreadPoolExecutor(1) as pool:  # Playwright may have left an event loop running in this thread.
        signing = pool.submit(signers.sign_pdf, writer, signers.PdfSignatureMetadata("Signature"), signer)
    original = signing.result().getvalue()
    assert signatures_in(convert(original, "a.pdf"), tmp_path) == []
    subprocess.run([program("pdfdetach"), "-saveall", "checked.pdf"], cwd=tmp_path, check=True)
    assert [(tmp_path / name).read_bytes() for name in ("annex.txt", "a.pdf")] == [b"Annex", original]
