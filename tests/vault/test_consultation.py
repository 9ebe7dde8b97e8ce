import base64
from io import BytesIO
from zipfile import ZipFile

import pytest
from lxml import etree

from portal.connectors.errors import NotFound, Refused
from portal.connectors.iarxiu.search_xml import write_search
from portal.packages.errors import InputError
from portal.packages.sheets import read_sheet
from tests.support.packages import case_file, document, from_zip
from tests.vault.local import ARCHIVIST, D, content, flip_a_byte


def download_ticket(local):
    request = D.GetBinaryRequest(D.packageId(local.deposit(document(b"minutes"))), D.binaryId("BIN_1.0"))
    return local.call(request).findtext("{*}binDataDownloadTicket")


def test_a_download_ticket_works_once(local):
    ticket = download_ticket(local)
    assert local.redeem(ticket).content == b"minutes"
    assert local.redeem(ticket).status_code == 410


def test_a_download_ticket_expires(open_vault):
    local = open_vault(ticket_seconds=0)
    assert local.redeem(download_ticket(local)).status_code == 410


def test_the_mets_file_is_given_with_its_stored_bytes(local):
    package_id = local.deposit(case_file())
    stored = local.stored("mets.xml").read_bytes()
    assert stored.endswith(content(local.archive.open_metadata(ARCHIVIST, package_id)).partition(b"?>")[2].strip())
    assert ZipFile(BytesIO(content(local.archive.open_zip(ARCHIVIST, package_id)))).read("mets.xml") == stored


def test_dublin_core_is_added_on_request_and_the_sealed_mets_goes_along(local):
    package_id = local.deposit(case_file({"plànol.txt": b"a"}, titol="Obres"))
    mets = etree.fromstring(content(local.archive.open_metadata(ARCHIVIST, package_id, dublin_core=True)))
    assert [title.text for title in mets.iter("{http://purl.org/dc/elements/1.1/}title")] == ["Obres", "plànol"]
    assert mets.find("{*}structMap/{*}div").get("DMDID") == "DMD_1 DMD_1_DC"
    archive = ZipFile(BytesIO(content(local.archive.open_zip(ARCHIVIST, package_id, dublin_core=True))))
    assert b"DMD_1_DC" in archive.read("mets.xml")
    assert archive.read("SEAL.0.mets.xml") == local.stored("mets.xml").read_bytes()


@pytest.mark.parametrize(("section", "element"), [("DMD_1", "expedient"), ("DMD_1_DC", "dc"), ("AMD_PAC.0", "amd")])
def test_one_section_of_metadata_can_be_fetched(local, section, element):
    found = content(local.archive.open_section(ARCHIVIST, local.deposit(case_file()), section))
    assert etree.QName(etree.fromstring(found)).localname == element


def test_an_unknown_file_or_section_is_not_found(local):
    package_id = local.deposit(document())
    for open_part in (local.archive.open_file, local.archive.open_section):
        with pytest.raises(NotFound):
            open_part(ARCHIVIST, package_id, "../record.json")


def test_the_package_url_points_at_the_portal(local):
    package_id = local.deposit(document())
    assert (
        local.archive.viewer_url(ARCHIVIST, package_id) == f"https://portal.example/packages/town/general/{package_id}"
    )


def test_the_report_is_a_spreadsheet_of_the_matches_with_text_as_text(local):
    package_id = local.deposit(document(titol="=1+1", codi_referencia="007"))
    reply = local.call(D.GetReportRequest(write_search(None), D.maxSearchResults("-1")))
    sheet = read_sheet(base64.b64decode(reply.findtext("{*}report")), "report.xlsx", ["packageID", "title"])
    (row,) = (dict(zip(sheet.heads, row.cells, strict=False)) for row in sheet.rows)
    assert (row["packageID"], row["title"], row["referenceCode"]) == (package_id, "=1+1", "007")


def test_a_zip_with_a_changed_file_fails_its_own_checksums_and_one_with_a_lost_file_is_refused(local):
    package_id = local.deposit(document())
    flip_a_byte(local.stored("acta.txt"))
    with pytest.raises(InputError, match="does not match its checksum"):
        from_zip(content(local.archive.open_zip(ARCHIVIST, package_id)))
    local.stored("acta.txt").unlink()
    with pytest.raises(Refused, match=r"acta\.txt is damaged or missing"):
        local.archive.open_zip(ARCHIVIST, package_id)


def test_a_damaged_mets_file_is_not_served(local):
    package_id = local.deposit(document())
    flip_a_byte(local.stored("mets.xml"), 300)
    with pytest.raises(Refused, match=r"mets\.xml is damaged"):
        local.archive.describe(ARCHIVIST, package_id)
