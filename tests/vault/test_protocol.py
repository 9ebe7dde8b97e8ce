"""The vault's replies against the operator's schemas."""

import base64
import subprocess
import sys

from lxml import etree

from portal.connectors.iarxiu import namespaces as ns
from portal.connectors.iarxiu.envelope import signed_envelope
from portal.connectors.iarxiu.search_xml import write_search
from portal.packages.mets import write_mets
from portal.vault.operations import consultation, ingest
from tests.support.needs import shared
from tests.support.packages import case_file, document, sample, zip_bytes
from tests.vault.local import ARCHIVIST, D, I, ingest_options


def test_a_reply_to_every_operation_passes_the_operators_schemas(local, tmp_path):
    answered = set()

    def call(request):
        name = etree.QName(request).localname.removesuffix("Request")
        reply = local.post(signed_envelope(request, ARCHIVIST, local.key))
        assert reply.status_code == 200, reply.text
        answered.add(name)
        (tmp_path / f"{name}-{len(list(tmp_path.iterdir()))}.xml").write_bytes(reply.content)
        return etree.fromstring(reply.content)[0][0]

    def embedded(package):
        return etree.fromstring(write_mets(package, embed=True))

    def zipped(package):
        return I.zipFile(base64.b64encode(zip_bytes(package)).decode())

    call(I.GetOrganizationFondsAliasesByTARequest())
    call(
        I.ZipIngestRequest(zipped(sample("document-signed-pdf")), *ingest_options(), I.signatureValidationDetails("1"))
    )
    package_id = call(I.IngestRequest(embedded(case_file()), *ingest_options())).findtext(".//{*}id")
    upload = call(I.GetUploadTicketRequest()).findtext("{*}ticket")
    tickets = [
        call(I.OfflineIngestRequest(embedded(document()), *ingest_options())).text,
        call(I.OfflineZipIngestRequest(zipped(sample("document-cades-detached")), *ingest_options())).text,
        call(I.OfflineUploadIngestRequest(I.uploadTicket(upload), *ingest_options())).text,
    ]
    exported = local.wait(tickets[1]).package_id
    for ticket in (*tickets, "unknown"):
        call(I.GetOfflineIngestStatusRequest(ticket, {f"{{{ns.INGEST}}}signatureValidationDetails": "true"}))
    assert len(call(D.FindRequest(write_search(None), D.maxSearchResults("2")))) == 2
    call(D.FindIDsRequest(write_search(None)))
    call(D.GetReportRequest(write_search(None), D.maxSearchResults("-1")))
    for stored, dublin_core in ((package_id, "true"), (exported, "false")):
        call(D.GetPackageRequest(D.packageId(stored), D.includeDC(dublin_core)))
    call(D.GetZipPackageRequest(D.packageId(package_id), D.includeDC("false")))
    call(D.GetBinaryRequest(D.packageId(package_id), D.binaryId("BIN_1.0")))
    call(D.GetAuthenticCopyRequest(D.packageId(package_id), D.binaryId("BIN_1.0")))
    call(D.MigrateBinaryRequest(D.packageId(package_id), D.binaryId("BIN_1.0"), D.toFormat("application/pdf")))
    call(D.GetEvidenceReportRequest(D.packageId(package_id)))
    call(D.GetPackageUrlRequest(D.packageId(package_id)))
    call(D.GetMDRequest(D.packageId(package_id), D.metadataId("AMD_PAC.0")))

    assert answered == {*ingest.OPERATIONS, *consultation.OPERATIONS}
    command = [sys.executable, shared("tools/iarxiu_check.py"), "response", *tmp_path.glob("*.xml")]
    check = subprocess.run(command, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout + check.stderr


def test_the_wsdls_are_published(local):
    for name in ("ingest", "dissemination"):
        definitions = etree.fromstring(local.http.get(f"{local.url}/core/soap/{name}.wsdl").content)
        assert definitions.get("targetNamespace").endswith(name)
