from dataclasses import replace
from io import BytesIO
from zipfile import ZIP_STORED

import pytest
import xlsxwriter

from portal.packages.formats import identify
from tests.support.needs import program
from tests.support.packages import zip_of
from tests.vault.conversions.drawing import rendered
from tests.vault.conversions.outlook import msg
from tests.vault.pdfs import text_in

ODF, NAMES = "application/vnd.oasis.opendocument.", "urn:oasis:names:tc:opendocument:xmlns:"
OOXML = "application/vnd.openxmlformats-officedocument."
RTF = rb"{\rtf1\ansi Minutes of the council}"


def workbook():
    with xlsxwriter.Workbook(out := BytesIO()) as book:
        first = book.add_worksheet()
        first.write("A1", "Època")
        first.write("A2", 0.25, book.add_format({"num_format": "0%"}))
        first.write_formula("A3", "=A2*480", value=120)
        book.add_worksheet().write("A1", "Annex")
    return out.getvalue()


def slides(*titles, entry=""):
    pages = "".join(
        f'<d:page><d:frame s:x="2cm" s:y="2cm" s:width="15cm" s:height="3cm"><d:text-box><t:p>{title}</t:p>'
        "</d:text-box></d:frame></d:page>"
        for title in titles
    )
    body = f"""<office:document-content xmlns:office="{NAMES}office:1.0" xmlns:t="{NAMES}text:1.0"
        xmlns:d="{NAMES}drawing:1.0" xmlns:s="{NAMES}svg-compatible:1.0" office:version="1.2">
        <office:body><office:presentation>{pages}</office:presentation></office:body></office:document-content>"""
    manifest = f"""<manifest:manifest xmlns:manifest="{NAMES}manifest:1.0" manifest:version="1.2">
        <manifest:file-entry manifest:full-path="/" manifest:media-type="{ODF}presentation"/>
        <manifest:file-entry manifest:full-path="content.xml" manifest:media-type="text/xml">
        {entry}</manifest:file-entry></manifest:manifest>"""
    parts = {"mimetype": f"{ODF}presentation", "content.xml": body, "META-INF/manifest.xml": manifest}
    return zip_of(parts, ZIP_STORED)


@pytest.mark.parametrize(
    ("make", "name", "other", "text"),
    [
        (workbook, "a.xlsx", ODF + "spreadsheet", "Època 25% 120 Annex"),
        (lambda: slides("Època", "Annex"), "a.odp", OOXML + "presentationml.presentation", "Època Annex"),
    ],
    ids=["Calc", "Impress"],
)
def test_every_sheet_and_slide_survives_another_format_and_then_a_pdf(convert, tmp_path, make, name, other, text):
    program("soffice")
    (path := tmp_path / "made").write_bytes(convert(make(), name, other))
    assert identify(path, "made").mime == other
    pdf = convert(path.read_bytes(), "made")
    assert (text_in(pdf, "-layout"), len(rendered(pdf, 10))) == (text, 2)


def test_rtf_is_known_however_it_starts(tmp_path):
    for data in (b"\r\n" + RTF, b"\xef\xbb\xbf" + RTF, rb"{\rtf1 Minutes}", rb"{\rtf1\fbidis\deff0 Minutes}"):
        (path := tmp_path / "a").write_bytes(data)
        assert identify(path, "a.txt").mime == "application/rtf"


def test_rtf_that_was_archived_as_text_is_copied_as_a_document(convert):
    program("soffice")
    assert text_in(convert(b"\xef\xbb\xbf\r\n" + RTF, "a.rtf", recorded="text/plain")) == "Minutes of the council"


def test_only_the_installed_modules_are_offered(convert, tmp_path):
    for name in ("program/soffice", "share/registry/writer.xcd"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch(0o755)
    convert.configuration = replace(convert.configuration, libreoffice=str(tmp_path / "program/soffice"))
    assert convert.offers(RTF, "a.rtf") == {
        "application/pdf",
        "application/msword",
        ODF + "text",
        OOXML + "wordprocessingml.document",
    }
    assert "needs LibreOffice Calc" in convert.refusal(workbook(), "a.xlsx")


def test_an_encrypted_document_is_refused_without_starting_libreoffice(convert):
    convert.configuration = replace(convert.configuration, libreoffice=program("false"))
    assert "only with a password" in convert.refusal(slides("Època", entry="<manifest:encryption-data/>"), "a.odp")
    compound_file = msg({})
    assert "only with a password" in convert.refusal(compound_file, "a.xlsx", recorded=OOXML + "spreadsheetml.sheet")


WORD_XML = """<?xml version="1.0"?><?mso-application progid="Word.Document"?>
<w:wordDocument xmlns:w="http://schemas.microsoft.com/office/word/2003/wordml">
<w:body><w:p><w:r><w:t>Època</w:t></w:r></w:p></w:body></w:wordDocument>"""
EXCEL_XML = """<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?>
<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<Worksheet ss:Name="A"><Table><Row><Cell><Data ss:Type="String">Època</Data></Cell></Row></Table></Worksheet>
</Workbook>"""
FLAT = f"""<?xml version="1.0"?><office:document xmlns:office="{NAMES}office:1.0" xmlns:t="{NAMES}text:1.0"
office:version="1.2" office:mimetype="{ODF}text"><office:body><office:text><t:p>Època</t:p></office:text></office:body>
</office:document>"""


@pytest.mark.parametrize("xml", [WORD_XML, EXCEL_XML, FLAT], ids=["Word 2003", "Excel 2003", "flat ODF"])
def test_an_office_document_in_one_xml_file_is_copied_as_a_document(convert, xml):
    program("soffice")
    shown = text_in(convert(xml.encode(), "a.xml"))
    assert ("Època" in shown, "<" in shown) == (True, False)
    with_entity = xml.replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>', 1)
    assert "cannot be read as" in convert.refusal(with_entity.encode(), "a.xml")


def test_the_data_of_an_infopath_form_is_copied_as_text(convert):
    form = b'<?xml version="1.0"?><?mso-application progid="InfoPath.Document"?>\n<total>120</total>'
    assert text_in(convert(form, "a.xml")).endswith("<total>120</total>")
