import base64
import hashlib
from io import BytesIO
from zipfile import ZipFile

import pytest
import xmlsec
from asn1crypto import cms
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12
from lxml import etree

from portal.connectors.errors import ConnectorError, Refused
from portal.connectors.exchange import SignatureReport
from portal.packages.keys import KeyPair
from portal.packages.signatures import check_signatures
from portal.packages.signatures.trust_sources import Sources
from portal.vault.faults import Fault
from portal.vault.record import ArchivedPackage
from portal.vault.trust import TrustKeeper
from tests.support import signing
from tests.support.packages import content_of, document, sample, zip_of
from tests.support.trust import commission, list_server
from tests.vault.local import ARCHIVIST, I, content, local_vault
from tests.vault.pdfs import signed_pdf
from tests.vault.timestamps import timestamp_server

# Bytes that each sample's signature covers.
SIGNED = {
    "document-signed-pdf": lambda data: data[2000:2040],
    "document-cades-attached": lambda data: (
        cms.ContentInfo.load(data)["content"]["encap_content_info"]["content"].native
    ),
    "document-cades-detached": lambda data: data,
}


@pytest.fixture(scope="module")
def mayor():
    return KeyPair.generate("The mayor")


@pytest.fixture
def trusting(open_vault, mayor, tmp_path):
    (tmp_path / "roots.pem").write_text(mayor.certificate_pem)
    return open_vault(trust_roots=str(tmp_path / "roots.pem"))


def verdicts(local, package_id):
    (object_id,) = (key for key, value in local.service.index.package_ids().items() if value == package_id)
    return [(v.integrity, v.trusted) for v in ArchivedPackage(local.service.storage.open(object_id)).record.signatures]


def entries(local, package_id):
    archive = ZipFile(BytesIO(content(local.archive.open_zip(ARCHIVIST, package_id))))
    return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("name", SIGNED)
def test_the_operators_signatures_are_intact_but_untrusted_and_broken_once_a_signed_byte_changes(local, name):
    package = sample(name)
    ingest = local.send(package)
    assert (ingest.invalid_signatures, list(ingest.signatures.invalid)) == (True, [package.files()[-1].id])
    assert set(verdicts(local, ingest.package_id)) == {("intact", False)}

    first, *signature = map(content_of, package.files())
    changed = bytearray(first)
    changed[first.index(SIGNED[name](first))] ^= 1
    altered = document(bytes(changed), package.files()[0].name, signature=next(iter(signature), None))
    assert set(verdicts(local, local.deposit(altered))) == {("broken", False)}


def test_a_signature_that_cannot_be_checked_is_never_called_valid(local):
    ingest = local.send(document(signature=b"no signature at all"))
    assert (ingest.invalid_signatures, list(ingest.signatures.invalid)) == (True, ["BIN_2.0"])


def test_preservation_refuses_a_package_with_a_signature_that_is_not_valid(trusting):
    with pytest.raises(Refused, match=r"test_signed\.pdf") as refusal:
        trusting.send(sample("document-signed-pdf"), preservation=True)
    assert "SIGNATUREFORMAT" in refusal.value.detail
    assert trusting.titles() == []


def test_preservation_keeps_a_container_whose_signature_is_not_valid_and_says_so(trusting):
    container = zip_of({"META-INF/signature.p7s": signing.cms(b"text"), "a.txt": b"text"})
    ingest = trusting.send(document(container, "a.asics"), preservation=True)
    assert (list(ingest.signatures.invalid), ingest.signatures.preserved) == (["BIN_1.0"], ())
    assert "EVIDENCE.0.xml" not in entries(trusting, ingest.package_id)


def test_a_valid_signature_is_called_preserved_only_where_its_evidence_is_stored(trusting, mayor):
    plain, kept = (trusting.send(document(signed_pdf(mayor), "a.pdf"), preservation=p) for p in (False, True))
    assert (plain.invalid_signatures, plain.signatures) == (False, SignatureReport(not_preserved=("BIN_1.0",)))
    assert "EVIDENCE.0.xml" not in entries(trusting, plain.package_id)
    assert kept.signatures == SignatureReport(preserved=("BIN_1.0",))
    evidence = etree.fromstring(entries(trusting, kept.package_id)["EVIDENCE.0.xml"])
    for name in ("certificate", "trustRoot"):
        assert (
            x509.load_der_x509_certificate(base64.b64decode(evidence.findtext(f".//{{*}}{name}"))) == mayor.certificate
        )
    extents = [trusting.call(I.GetOfflineIngestStatusRequest(ingest.ticket)) for ingest in (plain, kept)]
    assert [reply.findtext(".//{*}preservedSignatures") for reply in extents] == ["none", "all"]


def test_a_list_that_failed_is_reported_and_is_tried_again_on_request_and_at_a_start(open_vault, tmp_path):
    (signers := tmp_path / "signers.pem").write_bytes(commission().certificate.public_bytes(serialization.Encoding.PEM))
    with list_server() as server:
        files, server.files = server.files, {}
        sources = Sources(lists=f"{server.url}/eu.xml", list_signers=str(signers))
        assert TrustKeeper(sources, tmp_path / "lists.json").current().lacks_lists
        local = open_vault(trusted_lists=sources.lists, trusted_list_signers=sources.list_signers)
        (reason,) = local.send(document(b"a", signature=signing.cms(b"a"))).signatures.invalid.values()
        assert "a trusted list could not be loaded" in reason
        keeper = local.archive.keeper()
        assert "answered 404" in str(keeper.report(ARCHIVIST).trust_problems[0])

        server.files = files
        keeper.retry_trusted_lists(ARCHIVIST)
        assert not local.send(document(b"b", signature=signing.cms(b"b"))).invalid_signatures
        assert keeper.report(ARCHIVIST).trust_problems == ()
        assert not TrustKeeper(sources, tmp_path / "lists.json").current().lacks_lists


def checked_seal(local, tmp_path, signer):
    held = entries(local, local.deposit(document()))
    (tmp_path / "seal.xml").write_bytes(seal := held.pop("SEAL.0.xml"))
    assert [check.valid for check in check_signatures(tmp_path / "seal.xml", trust_roots=[signer.certificate])] == [
        True
    ]
    verifier, root = xmlsec.SignatureContext(), etree.fromstring(seal)
    verifier.key = xmlsec.Key.from_memory(signer.certificate_pem, xmlsec.constants.KeyDataFormatCertPem)
    xmlsec.tree.add_ids(root, ["Id"])
    verifier.verify(root.find("{*}Signature"))
    listed = {entry.get("name"): entry.get("sha256") for entry in etree.fromstring(seal).iterfind("{*}entry")}
    assert listed == {name: hashlib.sha256(data).hexdigest() for name, data in held.items()}
    return etree.fromstring(seal)


def test_the_seal_covers_the_mets_file_and_every_other(local, tmp_path, seal_key):
    assert checked_seal(local, tmp_path, seal_key).find(".//{*}SignatureTimeStamp") is None


def test_an_installed_certificate_seals_in_place_of_the_generated_one(open_vault, tmp_path, mayor):
    key = serialization.load_pem_private_key(mayor.key_pem.encode(), None)
    encryption = serialization.BestAvailableEncryption(b"secret")
    (tmp_path / "seal.p12").write_bytes(
        pkcs12.serialize_key_and_certificates(b"", key, mayor.certificate, None, encryption)
    )
    checked_seal(open_vault(seal_file=str(tmp_path / "seal.p12"), seal_password="secret"), tmp_path, mayor)
    with pytest.raises(Fault, match="TRAMESA_VAULT_SEAL_PASSWORD"):
        open_vault(seal_file=str(tmp_path / "seal.p12"), seal_password="wrong")


def test_nothing_is_sealed_with_an_expired_certificate(tmp_path, portal_key):
    with local_vault(tmp_path, portal_key, KeyPair.generate("Expired", days=-1)) as local:
        with pytest.raises(Refused, match="own certificate has expired"):
            local.deposit(document())
        assert local.titles() == []


def test_a_timestamp_server_stamps_seals_and_reports_and_nothing_is_signed_without_it(open_vault, tmp_path, seal_key):
    with timestamp_server() as server:
        local = open_vault(timestamp_url=server.url)
        seal = checked_seal(local, tmp_path, seal_key)
        token = cms.ContentInfo.load(base64.b64decode(seal.findtext(".//{*}EncapsulatedTimeStamp")))
        imprint = token["content"]["encap_content_info"]["content"].native["message_imprint"]["hashed_message"]
        value = etree.tostring(seal.find(".//{*}SignatureValue"), method="c14n", exclusive=True)
        assert imprint == hashlib.sha256(value).digest()
        report = content(local.archive.open_evidence_report(ARCHIVIST, seal.get("package")))
        assert b"Timestamp server".hex().upper().encode() in report.upper()

        server.is_down = True
        for attempt in (
            lambda: local.deposit(document()),
            lambda: local.archive.open_authentic_copy(ARCHIVIST, seal.get("package"), "BIN_1.0"),
        ):
            with pytest.raises(ConnectorError) as failure:
                attempt()
            assert "timestamp server" in failure.value.detail
        assert len(local.titles()) == 1
