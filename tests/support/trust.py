"""Revocation data and trusted lists, made for the test authority."""

import base64
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import xmlsec
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509 import ocsp
from lxml import etree

from tests.support.signing import authority, issue


def days_ago(days):
    return datetime.now(UTC).replace(microsecond=0) - timedelta(days=days)


def crl(*revoked, on=5, made=1, by=None, scope=None):
    builder = x509.CertificateRevocationListBuilder().issuer_name(authority().certificate.subject)
    for signer in revoked:
        entry = x509.RevokedCertificateBuilder(signer.certificate.serial_number, days_ago(on).replace(tzinfo=None))
        builder = builder.add_revoked_certificate(entry.build())
    if scope:
        builder = builder.add_extension(scope, critical=False)
    builder = builder.last_update(days_ago(made)).next_update(days_ago(made - 7))
    return builder.sign((by or authority()).key, hashes.SHA256()).public_bytes(Encoding.DER)


def ocsp_answer(signer, *, revoked=False, by=None):
    by, state = by or authority(), ocsp.OCSPCertStatus.REVOKED if revoked else ocsp.OCSPCertStatus.GOOD
    subject = signer.certificate, authority().certificate, hashes.SHA256()
    builder = ocsp.OCSPResponseBuilder().add_response(
        *subject, state, days_ago(1), days_ago(-1), days_ago(5) if revoked else None, None
    )
    builder = builder.responder_id(ocsp.OCSPResponderEncoding.NAME, by.certificate).certificates([by.certificate])
    return builder.sign(by.key, hashes.SHA256()).public_bytes(Encoding.DER)


def commission():
    return issue("Commission", elliptic=True)


def ministry():
    return issue("Ministry", elliptic=True)


def list_of_lists(address="es.xml", signer=None):
    pointer = (
        f"<PointersToOtherTSL><OtherTSLPointer><ServiceDigitalIdentities>{_identity(ministry())}"
        f"</ServiceDigitalIdentities><TSLLocation>{address}</TSLLocation><AdditionalInformation><OtherInformation>"
        "<SchemeTerritory>ES</SchemeTerritory></OtherInformation></AdditionalInformation></OtherTSLPointer>"
        "</PointersToOtherTSL>"
    )
    return _list("EU", "EUlistofthelists", signer or commission(), 1, 30, pointer, "")


def national_list(signer=None, *, sequence=2, days_left=30, withdrawn=None, kind="CA/QC"):
    """It lists the test authority, perhaps as withdrawn so many days ago."""

    def state(status, since):
        return (
            f"<ServiceTypeIdentifier>http://uri.etsi.org/TrstSvc/Svctype/{kind}</ServiceTypeIdentifier>"
            f"{_identity(authority())}<ServiceStatus>http://uri.etsi.org/TrstSvc/TrustedList/Svcstatus/{status}"
            f"</ServiceStatus><StatusStartingTime>{days_ago(since).isoformat()}</StatusStartingTime>"
        )

    service = f"<ServiceInformation>{state('granted', 90)}</ServiceInformation>"
    if withdrawn:
        service = (
            f"<ServiceInformation>{state('withdrawn', withdrawn)}</ServiceInformation>"
            f"<ServiceHistory><ServiceHistoryInstance>{state('granted', 90)}</ServiceHistoryInstance></ServiceHistory>"
        )
    providers = (
        f"<TrustServiceProviderList><TrustServiceProvider><TSPServices><TSPService>{service}</TSPService>"
        "</TSPServices></TrustServiceProvider></TrustServiceProviderList>"
    )
    return _list("ES", "EUgeneric", signer or ministry(), sequence, days_left, "", providers)


def _identity(signer):
    text = base64.b64encode(signer.certificate.public_bytes(Encoding.DER)).decode()
    inner = f"<DigitalId><X509Certificate>{text}</X509Certificate></DigitalId>"
    return f"<ServiceDigitalIdentity>{inner}</ServiceDigitalIdentity>"


def _list(territory, kind, signer, sequence, days_left, pointers, providers):
    root = etree.fromstring(
        '<TrustServiceStatusList xmlns="http://uri.etsi.org/02231/v2#"><SchemeInformation>'
        f"<TSLSequenceNumber>{sequence}</TSLSequenceNumber>"
        f"<TSLType>http://uri.etsi.org/TrstSvc/TrustedList/TSLType/{kind}</TSLType>"
        f"<SchemeTerritory>{territory}</SchemeTerritory>{pointers}"
        f"<NextUpdate><dateTime>{days_ago(-days_left).isoformat()}</dateTime></NextUpdate>"
        f"</SchemeInformation>{providers}</TrustServiceStatusList>"
    )
    names = xmlsec.constants
    signature = xmlsec.template.create(root, names.TransformExclC14N, names.TransformEcdsaSha256)
    root.append(signature)
    reference = xmlsec.template.add_reference(signature, names.TransformSha256, uri="")
    xmlsec.template.add_transform(reference, names.TransformEnveloped)
    xmlsec.template.add_x509_data(xmlsec.template.ensure_key_info(signature))
    context = xmlsec.SignatureContext()
    context.key = xmlsec.Key.from_memory(signer.key_bytes(), xmlsec.KeyFormat.PEM)
    context.key.load_cert_from_memory(signer.certificate.public_bytes(Encoding.PEM), xmlsec.KeyFormat.PEM)
    context.sign(signature)
    return etree.tostring(root)


@contextmanager
def list_server():
    """Serves its `files`, and notes what it was `asked` for."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            self.send_response(200 if self.path in server.files else 404)
            self.end_headers()
            self.wfile.write(server.files.get(self.path, b""))

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.asked = f"http://127.0.0.1:{server.server_port}", []
        server.files = {"/eu.xml": list_of_lists(f"{server.url}/es.xml"), "/es.xml": national_list()}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
