import re
from datetime import UTC, datetime
from io import BytesIO

import pypdfium2
import pytest
from PIL import ImageChops, ImageFilter, ImageOps
from pyhanko.pdf_utils import embed
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign import fields

from portal.connectors.copies import Issuer, Stamp
from portal.connectors.errors import NotFound
from portal.packages.vocabulary import RESTRICTED
from tests.support.packages import case_file, content_of, document, sample
from tests.support.signing import authority, cms, issue
from tests.vault.local import ARCHIVIST, READER, content
from tests.vault.pdfs import attachments_in, pictures_of, plain_pdf, qr_codes_in, signatures_in, signed_pdf, text_in

OURS = ("Tramesa vault", True, True)
CODE = "7K2M-9QXD-4TRB-0HWE-6NZP"
STAMP = Stamp(
    "Ajuntament de l’Ametlla <b>", datetime(2025, 3, 1, 23, 30, tzinfo=UTC), CODE, f"https://a.example/verify/{CODE}"
)
# It paints far past any edge of the page, marks one corner, and leaves the graphics state in disorder.
DRAWING = b"0 0 1 rg -9000 -9000 18000 18000 re f 1 0 0 rg 100 100 30 60 re f q 3 0 0 3 50 50 cm 0 0 1 1 re W n"
PAGES = [
    "",
    *(f"/Rotate {degrees} /CropBox [50 80 550 700]" for degrees in (0, 90, 180, 270, -90)),
    "/MediaBox [420 595 0 0] /TrimBox [10 10 400 580]",
    "/MediaBox [-100 -200 500 400] /CropBox [-900 0 900 900]",
    "/MediaBox [90 90 130 110]",
    "/MediaBox [0 0 1190 1684]",
    "/CropBox [0 100 600 800] /Annots [<< /Subtype /Square /Rect [0 0 600 90] /IC [0 0 1] /F 4 >>]",
    "/Rotate 0 /Annots [<< /Subtype /Stamp /Rect [200 -200 400 200] /AP << /N 4 0 R >> /F 4 >>]",
    "/Annots [<< /Subtype /Stamp /Rect [400 0 900 800] /AP << /N << /On 4 0 R >> >> /AS /On /F 4 >>]",
]


def stream(data, entries=b""):
    return b"<< %s /Length %d >>\nstream\n%s\nendstream" % (entries, len(data), data)


def pdf_of(pages, catalogue="", fields=()):
    """They share one content stream, size and rotation. Object 4 is an appearance, and `fields` start at 5."""
    kids = " ".join(f"{5 + len(fields) + number} 0 R" for number in range(len(pages)))
    objects = [
        f"<< /Type /Catalog /Pages 2 0 R {catalogue} >>".encode(),
        f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} /MediaBox [0 0 600 800] /Rotate 90 >>".encode(),
        stream(DRAWING),
        stream(b"0 0 1 rg 0 0 20 20 re f 0 1 0 rg 8 8 6 9 re f", b"/BBox [2 2 20 20] /Matrix [0 1 -1 0 7 7]"),
        *(field if isinstance(field, bytes) else field.encode() for field in fields),
        *(f"<< /Type /Page /Parent 2 0 R {page} >>".encode() for page in pages),
    ]
    data, table = b"%PDF-1.4\n", b"xref\n0 %d\n0000000000 65535 f \n" % (len(objects) + 1)
    for number, body in enumerate(objects, 1):
        table += b"%010d 00000 n \n" % len(data)
        data += b"%d 0 obj\n%s\nendobj\n" % (number, body)
    trailer = b"trailer << /Size %d /Root 1 0 R >>\n" % (len(objects) + 1)
    return data + table + trailer + b"startxref\n%d\n%%%%EOF\n" % len(data)


def stamped(local, data, name="acta.pdf", **description):
    package_id = local.deposit(document(data, name, **description))
    return content(local.archive.copy_desk().open_copy(ARCHIVIST, package_id, "BIN_1.0", STAMP))


def sizes_of(pdf):
    with pypdfium2.PdfDocument(pdf) as pages:
        return [tuple(map(round, page.get_size())) for page in pages]


def factors_in(copy):
    """By which each page's content is scaled, after the margin is drawn."""
    return [float(factor) for factor in re.findall(rb"Q EMC ([\d.]+) ", copy)]


def assert_only_a_margin_was_added(original, copy):
    pages = zip(pictures_of(original), pictures_of(copy), factors_in(copy), strict=True)
    for number, (whole, after, factor) in enumerate(pages):
        before = whole.resize((round(whole.width * factor), round(whole.height * factor)))
        left = (after.width - before.width) // 2
        difference = ImageChops.difference(before, after.crop((left, 0, left + before.width, before.height)))
        difference = difference.convert("L").point(lambda level: 255 * (level > 12))
        if changed := difference.getbbox():  # Rounding can move an edge by a pixel or two.
            thick = ImageOps.expand(difference.crop(changed), 1).filter(ImageFilter.MinFilter(5))
            assert thick.getbbox() is None, number
        after.paste("white", (left - 2, 0, left + before.width + 2, before.height + 2))
        assert qr_codes_in(after) == [STAMP.address], number
        assert (0, 0, 255) not in {colour for _, colour in after.getcolors(2**16)}, number


def test_every_page_gets_a_margin_below_it_whatever_its_size_rotation_and_crop(local, tmp_path):
    original = pdf_of([*(f"/Contents 3 0 R {page}" for page in PAGES), "/Contents [3 0 R]", "/Rotate 0"])
    copy = stamped(local, original, codi_referencia="REF/2025/7")
    assert_only_a_margin_was_added(original, copy)
    assert (signatures_in(copy, tmp_path), attachments_in(copy, tmp_path)) == ([OURS], {})
    said = f"{STAMP.institution} Reference: REF/2025/7 · Date of the copy: 2025-03-02 Verification code: {CODE}"
    assert text_in(copy).count(said) == len(PAGES) + 2
    assert re.findall(r"Page (\d+) of 15", text_in(copy)) == [str(number) for number in range(1, 16)]


def test_office_sizes_are_kept_and_plans_keep_their_scale(local):
    office = [(595, 842), (842, 595), (612, 792), (612, 1008), (1008, 612), (420, 595), (602, 850)]
    others = ["[0 0 842 1191]", "[0 0 595 842] /UserUnit 2", "[0 0 300 100]"]
    boxes = [*(f"[0 0 {width} {height}]" for width, height in office), *others]
    copy = stamped(local, pdf_of([f"/Rotate 0 /MediaBox {box}" for box in boxes]))
    assert (sizes_of(copy)[:7], factors_in(copy)[7:]) == (office, [1, 1, 1])
    assert sizes_of(copy)[7] == (842, 1299)
    assert ("Page 1 of 10 · Reduced to 91%" in text_in(copy), text_in(copy).count("Reduced")) == (True, 7)


def test_patterns_and_annotations_are_reduced_with_their_page(local):
    tiles = b"/PatternType 1 /PaintType 1 /TilingType 1 /BBox [0 0 200 200] /XStep 200 /YStep 200 /Resources << >>"
    ramp = "/Function << /FunctionType 2 /Domain [0 1] /C0 [1 1 1] /C1 [0 0 0] /N 1 >> /Coords [0 600 0 700]"
    objects = [
        stream(b"1 0 0 rg 0 0 100 100 re f", tiles + b" /Matrix [1 0 0 1 30 20]"),
        f"<< /PatternType 2 /Shading << /ShadingType 2 /ColorSpace /DeviceRGB {ramp} >> >>",
        stream(b"/Pattern cs /T scn 0 0 300 500 re f", b"/Subtype /Form /BBox [0 0 600 800]"),
        stream(b"/Pattern cs /T scn 300 0 300 500 re f /S scn 0 600 600 100 re f /F Do"),
        "<< /Pattern << /T 5 0 R /S 6 0 R >> /XObject << /F 7 0 R >> >>",
        "<< /Subtype /Stamp /Rect [20 510 100 590] /AP << /N 4 0 R >> /F 4 >>",
    ]
    quad = "/Rect [200 520 400 580] /QuadPoints [200 580 400 580 200 520 400 520]"
    notes = f"/Annots [10 0 R 10 0 R << /Subtype /Highlight {quad} /C [0 1 0] /F 4 >>]"
    pages = [f"/Contents 8 0 R /Resources 9 0 R {more}" for more in (f"/Rotate 0 {notes}", "/Rotate 90")]
    original = pdf_of(pages, fields=objects)
    assert_only_a_margin_was_added(original, stamped(local, original))


def test_links_bookmarks_and_answers_follow_a_reduced_page(local):
    objects = [
        "<< /Subtype /Link /Rect [0 0 300 400] /A << /S /GoTo /D [8 0 R /XYZ null 400 0] >> >>",
        "<< /Subtype /Widget /FT /Tx /T (a) /Rect [0 0 300 400] >>",
        "[8 0 R /FitH 400]",
    ]
    catalogue = """/AcroForm << /Fields [6 0 R] /DA (/F1 10 Tf) >> /Outlines << /First << /Dest 7 0 R >> >>
        /Names << /Dests << /Names [(a) 7 0 R (b) << /D [8 0 R /FitH 400] >>] >> >> /Dests << /c [8 0 R /FitH 400] >>"""
    copy = stamped(local, pdf_of(["/Rotate 0 /Annots [5 0 R 6 0 R]"], catalogue, objects))
    root, (factor,) = PdfFileReader(BytesIO(copy)).root, factors_in(copy)
    link, field, _signature = (note.get_object() for note in root["/Pages"]["/Kids"][0]["/Annots"])
    box = [300 * (1 - factor), 800 * (1 - factor), 300, 800 - 400 * factor]
    assert [float(value) for value in (*link["/Rect"], *field["/Rect"])] == pytest.approx(box * 2)
    named = [root["/Names"]["/Dests"]["/Names"][3]["/D"], root["/Dests"]["/c"], root["/Outlines"]["/First"]["/Dest"]]
    assert [float(top) for top in (link["/A"]["/D"][3], *(each[2] for each in named))] == pytest.approx([box[3]] * 4)
    assert field["/DA"] == f"/F1 {10 * factor:.2f} Tf"


def test_a_damaged_bookmark_does_not_stop_a_copy(local):
    original = pdf_of([""], "/Outlines << /First 5 0 R /Next 99 0 R >>", ["<< /Dest ] ) >>"])
    assert CODE in text_in(stamped(local, original))


def test_the_margin_names_the_document_of_a_case_file(local):
    own = {"a.txt": {"codi_referencia": "OBR/12/1"}, "b.txt": {"codi_referencia": "OBR/12/2"}}
    package = case_file(dict.fromkeys(("a.txt", "b.txt", "c.txt"), b"words"), documents=own, codi_referencia="OBR/12")
    package.root.children[1].files += package.root.children.pop().files
    package_id, desk = local.deposit(package), local.archive.copy_desk()
    for file_id, reference in (("BIN_1.0", "OBR/12/1"), ("BIN_3.0", "OBR/12/2 (c.txt)")):
        assert f"Reference: {reference} ·" in text_in(content(desk.open_copy(ARCHIVIST, package_id, file_id, STAMP)))


def test_a_signed_pdf_travels_untouched_inside_its_copy(local, tmp_path):
    originals = {
        "approved.pdf": signed_pdf(local.key),
        "certified.pdf": signed_pdf(local.key, certify=True, docmdp_permissions=fields.MDPPerm.NO_CHANGES),
        "l’acta.pdf": content_of(sample("document-signed-pdf").files()[0]),
    }
    for name, original in originals.items():
        copy = stamped(local, original, name, titol=name)
        assert (signatures_in(copy, tmp_path), attachments_in(copy, tmp_path)) == ([OURS], {name: original})
        assert len(PdfFileReader(BytesIO(copy)).embedded_signatures) == 1
        assert "is attached to this PDF" in text_in(copy)


def test_a_visible_signature_and_earlier_attachments_stay_in_the_copy(local, tmp_path):
    writer = IncrementalPdfFileWriter(BytesIO(plain_pdf()))
    fields.append_signature_field(writer, fields.SigFieldSpec("Author", box=(100, 100, 400, 160)))
    embed.embed_file(writer, embed.FileSpec("z.txt", None, embed.EmbeddedFileObject.from_file_data(writer, b"annex")))
    writer.write(out := BytesIO())
    original = signed_pdf(local.key, out.getvalue())
    copy = stamped(local, original)
    assert "Digitally signed by" in text_in(copy)
    assert attachments_in(copy, tmp_path) == {"acta.pdf": original, "z.txt": b"annex"}


def test_answers_that_the_viewer_must_draw_are_still_shown(local, tmp_path):
    field = "<< /Subtype /Widget /FT /Tx /T (a) /V (Granted) /Rect [50 500 300 530] /AP << /N 4 0 R >> >>"
    font = "/DA (/F 12 Tf) /DR << /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >>"
    for more in ("", "/XFA 3 0 R"):  # The first is appended to, and the second rewritten.
        form = f"/AcroForm << /Fields [5 0 R] /NeedAppearances true {font} {more} >>"
        copy = stamped(local, pdf_of(["/Annots [5 0 R]"], form, [field]))
        assert ("Granted" in text_in(copy), "dynamic" in text_in(copy)) == (True, False)
        assert signatures_in(copy, tmp_path) == [OURS]


def test_a_copy_does_not_pass_off_a_dynamic_forms_notice_as_its_content(local, tmp_path):
    original = pdf_of([""], "/NeedsRendering true /AcroForm << /Fields [] /XFA 3 0 R >>")
    copy = stamped(local, original)
    assert ("not on these pages" in text_in(copy), attachments_in(copy, tmp_path)) == (True, {"acta.pdf": original})


def test_a_copy_of_a_copy_shows_both_margins(local, tmp_path):
    copy = stamped(local, stamped(local, plain_pdf(), codi_referencia="FIRST"), codi_referencia="SECOND")
    assert ("FIRST" in text_in(copy), "SECOND" in text_in(copy), signatures_in(copy, tmp_path)) == (True, True, [OURS])


def test_the_report_names_institution_and_fonds_and_no_protocol(local):
    package_id = local.deposit(sample("document-cades-detached"))
    issuer = Issuer("Town council", "Urban planning")
    text = text_in(content(local.archive.copy_desk().open_report(ARCHIVIST, package_id, issuer)))
    for words in ("Town council", "Urban planning"):
        assert words in text
    (signature,) = (file.name for file in sample("document-cades-detached").files() if file.signs)
    assert f"{signature}. The result is" in text
    for word in ("urn:", "XAdES", "RFC", "Introspection", "PRONOM", "SEAL", "mets", "ackage", "not valid"):
        assert word not in text


def test_the_report_calls_an_authority_unknown_only_where_that_is_the_cause(open_vault, tmp_path):
    (roots := tmp_path / "roots.der").write_bytes(authority().for_pyhanko()[0].dump())
    local = open_vault(trust_roots=str(roots))

    def report_on(package):
        return text_in(content(local.archive.open_evidence_report(ARCHIVIST, local.deposit(package))))

    assert "Intact, from an unknown authority" in report_on(document(signed_pdf(local.key), "a.pdf"))
    expired = cms(b"text", issue("Former secretary", authority(), expired=True), detached=False)
    report = report_on(document(expired, "a.p7m"))
    assert "Intact, not trusted" in report
    assert "unknown authority" not in report


def test_offers_follow_the_file_and_the_installation(open_vault):
    local = open_vault(libreoffice="no-such-program")
    files = {"a.pdf": plain_pdf(), "cut.pdf": plain_pdf()[:300], "a.rtf": rb"{\rtf1\ansi Minutes}", "b.txt": b"b"}
    package_id = local.deposit(case_file(files))
    offers = local.archive.copy_desk().offers(ARCHIVIST, package_id, ["BIN_1.0", "BIN_2.0", "BIN_3.0"])
    assert (offers.can_sign, [offer.targets for offer in offers.files]) == (True, [("application/pdf",), (), ()])


def test_a_hidden_package_gets_no_offer_copy_or_report(local):
    desk, package_id = local.archive.copy_desk(), local.deposit(document(classificacio_seguretat_acces=RESTRICTED))
    asked = [(desk.offers, ["BIN_1.0"]), (desk.open_copy, "BIN_1.0", STAMP), (desk.open_report, Issuer("a", "b"))]
    for ask, *arguments in asked:
        with pytest.raises(NotFound):
            ask(READER, package_id, *arguments)


def test_pages_are_not_stamped_in_the_process_that_holds_the_key(local, monkeypatch):
    monkeypatch.setattr("portal.vault.derivatives.stamping.add_margins", None)
    assert CODE in text_in(stamped(local, plain_pdf()))
