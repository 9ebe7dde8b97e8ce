import hashlib
import io
import json
import zipfile

import pytest
from django.urls import reverse

from portal.archives.models import Connection
from portal.audit.models import Entry
from portal.packages import standard
from portal.packages.mets import write_mets
from portal.retrieval.contents import PAGE_SIZE
from tests.support.consulting import body, link, package_url, put_one, run_as, text_of, through_proxy, tree_of
from tests.support.packages import case_file, document, zip_of
from tests.support.people import signed_in
from tests.support.proxy import envelope

ENTRIES = {"acta.doc": b"original", "acta.pdf": b"migrated", "acta.p7s": b"signature", "SEAL.0.xml": b"seal"}
VOCABULARIES = "urn:iarxiu:2.0:vocabularies:cesca:"


def section(kind, section_id, content, urn="", mdtype="OTHER"):
    wrap = f'<mdWrap MDTYPE="{mdtype}" OTHERMDTYPE="{urn}"><xmlData>{content}</xmlData></mdWrap>'
    return f'<{kind} ID="{section_id}">{wrap}</{kind}>'


def described(kind, section_id, name, element, **values):
    fields = "".join(f"<{field}>{value}</{field}>" for field, value in values.items())
    content = f'<{element} xmlns="http://schemas.user.iarxiu.hp.com/2.0/{name}">{fields}</{element}>'
    return section(kind, section_id, content, VOCABULARIES + name)


def amd(number, fields):
    content = f'<amd xmlns="{standard.SUMMARY.namespace}">{fields}</amd>'
    return section("digiprovMD", f"AMD_{number}", content, standard.SUMMARY.urn)


def premis(section_id, element, content):
    content = f'<{element} xmlns="info:lc/xmlns/premis-v2">{content}</{element}>'
    return section("techMD" if element == "object" else "digiprovMD", section_id, content, mdtype="PREMIS")


def file(file_id, entry, mime, admid=""):
    checksum = hashlib.sha1(ENTRIES[entry]).hexdigest()
    location = f'<FLocat LOCTYPE="URL" xlink:href="{entry.removesuffix(".xml")}"/>'
    attributes = f'ID="{file_id}" MIMETYPE="{mime}" ADMID="{admid}" CHECKSUM="{checksum}" CHECKSUMTYPE="SHA-1"'
    return f"<file {attributes}>{location}</file>"


DUBLIN_CORE = '<dc:subject xmlns:dc="http://purl.org/dc/elements/1.1/">Urbanisme</dc:subject>'
SIGNATURE = {"identificador_document": "BIN_1", "nom_signatari": "Secretaria"}
WORD_FORMAT = (
    "<objectCharacteristics><size>8</size><format><formatDesignation><formatName>Microsoft Word</formatName>"
    "</formatDesignation><formatRegistry><formatRegistryKey>fmt/40</formatRegistryKey></formatRegistry></format>"
    "</objectCharacteristics>"
)
CONSULTATION_METS = f"""
<mets xmlns="http://www.loc.gov/METS/" xmlns:xlink="http://www.w3.org/1999/xlink" OBJID="cesca:town:1"
      TYPE="urn:iarxiu:2.0:templates:cesca:PL_expedient">
  {described("dmdSec", "EXP_1", "Voc_expedient", "expedient", titol="Obres", data_obertura="2008-05-16T22:00:00Z")}
  {section("dmdSec", "EXP_1_DC", DUBLIN_CORE, mdtype="DC")}
  {described("dmdSec", "DOC_1", "Voc_upf", "ampliacio", codi_campus="Ciutadella &lt;b&gt;")}
  <amdSec ID="AMD_PAC">
    {amd(1, "<lastModifUser>first-user</lastModifUser>")}
    {amd(2, "<lastModifUser>newest-user</lastModifUser><shelf>B-12</shelf>")}
    {premis("EV_2", "event", "<eventType>sealing</eventType><eventDateTime>2018-02-27T10:00:00Z</eventDateTime>")}
    {premis("EV_1", "event", "<eventType>ingestion</eventType><eventDateTime>2018-02-26T14:29:56Z</eventDateTime>")}
  </amdSec>
  <amdSec ID="AMD_BIN">{premis("OBJ_1", "object", WORD_FORMAT)}</amdSec>
  <amdSec ID="AMD_SIG">{described("techMD", "SIG_1", "Voc_signatura", "signatura", **SIGNATURE)}</amdSec>
  <fileSec>
    <fileGrp ID="BIN_1_GRP">
      {file("BIN_1", "acta.doc", "application/msword", "OBJ_1")}{file("BIN_1.1", "acta.pdf", "application/pdf")}
    </fileGrp>
    <fileGrp ID="BIN_2_GRP">{file("BIN_2", "acta.p7s", "application/pkcs7-signature")}</fileGrp>
    <fileGrp ID="SEAL">{file("SEAL.0", "SEAL.0.xml", "text/xml")}</fileGrp>
  </fileSec>
  <structMap><div DMDID="EXP_1 EXP_1_DC" LABEL="Obres"><div DMDID="DOC_1" LABEL="Acta de recepció">
    <div LABEL="acta.doc"><fptr FILEID="BIN_1_GRP"/></div>
    <div LABEL="acta.p7s" ADMID="AMD_SIG"><fptr FILEID="BIN_2_GRP"/></div>
  </div></div></structMap>
</mets>"""


def reply(operation, content):
    name = f'r:{operation}Response xmlns:r="http://schemas.core.iarxiu.hp.com/2.0/dissemination"'
    return envelope(f"<{name}>{content}</r:{operation}Response>")


@pytest.fixture
def remote(fonds):
    """An archive that holds one package as the real service shapes it."""
    Connection.objects.update(built_in=False)
    with through_proxy(fonds) as proxy:
        proxy.answer("GetPackage", reply("GetPackage", CONSULTATION_METS), times=None)
        yield proxy


def test_the_templates_catalan_terms_are_shown_in_the_readers_language_and_typed_text_is_not(fonds, researcher):
    said = text_of(signed_in(researcher).get(package_url(fonds, put_one(fonds, case_file(titol="Accés públic")))))
    assert "Level of description Case file Title Accés públic" in said
    assert "Access Public access" in said


@pytest.mark.usefixtures("remote")
def test_a_package_of_the_real_service_is_shown_whole(fonds, researcher):
    page = signed_in(researcher).get(package_url(fonds, "cesca:town:1"))
    expected = [
        "Title Obres Opening date 17/05/2008",
        "Urbanisme",
        "Acta de recepció",
        "Ciutadella <b>",
        "acta.doc Has a signature Microsoft Word · 8 bytes · 1 later version",
        "PRONOM fmt/40",
        "Later versions acta.pdf",
        "Signature of acta.doc",
        "Signer Secretaria",
        "Archived 26/02/2018 15:29 Sealed 27/02/2018 11:00",
        "The archive's seals SEAL.0",
        "Last changed by newest-user shelf B-12",
        "2 files",
        *(hashlib.sha1(content).hexdigest() for content in ENTRIES.values()),
    ]
    assert [text for text in expected if text not in text_of(page)] == []
    assert Entry.objects.filter(action="package.viewed", actor="researcher", package="cesca:town:1").exists()


@pytest.mark.usefixtures("remote")
def test_each_administrative_record_of_the_real_service_is_a_version(fonds, researcher):
    assert json.loads(run_as(researcher, fonds, "show", "cesca:town:1", "--json"))["version"] == 2


def test_a_zip_of_the_real_service_proves_itself(fonds, researcher, remote):
    content = zip_of({"METS.XML": CONSULTATION_METS, "mets.html": "<html/>", "visor/a.js": "", **ENTRIES})
    ticket = reply("GetZipPackage", "<r:packageDownloadTicket>ticket</r:packageDownloadTicket>")
    remote.answer("GetZipPackage", ticket)
    remote.answer("downloadByTicket", content, headers={"Content-Type": "application/zip"})
    received = body(signed_in(researcher).get(package_url(fonds, "cesca:town:1", "download")))
    assert received == content
    assert zipfile.ZipFile(io.BytesIO(received)).read("SEAL.0.xml") == b"seal"


def test_a_large_tree_is_paged_and_searched_without_asking_again(fonds, researcher):
    names = [f"{number:03}.txt" for number in range(PAGE_SIZE)]
    mets = write_mets(case_file({f"Plànols/{name}": b"x" for name in names})).decode().partition("?>")[2]
    client = signed_in(researcher)

    def listed(page):
        return tree_of(page).xpath("//*[@class='file-head']//*[@class='file-name']/text()")

    with through_proxy(fonds) as proxy:
        proxy.answer("GetPackage", reply("GetPackage", mets))
        first = client.get(package_url(fonds, "large"))
        second = client.get(link(first, "Next"))
        third = client.get(link(second, "Next"))
        assert listed(first) + listed(second) + listed(third) == names
        assert "Plànols" in text_of(third)
        assert listed(client.get(package_url(fonds, "large"), {"page": 1, "find": "047"})) == ["047.txt"]
        assert len(proxy.calls("GetPackage")) == 1


def test_administrators_are_offered_the_audit_history(fonds, researcher, organisation_admin):
    url, label = package_url(fonds, put_one(fonds, document())), "Who has viewed or downloaded it"
    assert label not in text_of(signed_in(researcher).get(url))
    assert "?package=" in link(signed_in(organisation_admin).get(url), label)


def test_the_archives_address_for_a_package_leads_to_its_page(fonds, researcher, outsider):
    package_id, client = put_one(fonds, document()), signed_in(researcher)
    address = reverse("retrieval:locate", args=["town", fonds.alias, package_id])
    assert client.get(package_url(fonds, package_id, "viewer")).url.endswith(address)
    assert client.get(address).url == package_url(fonds, package_id)
    assert signed_in(outsider).get(address).status_code == 404
