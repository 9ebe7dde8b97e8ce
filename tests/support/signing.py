"""Signs files with other libraries than those that check them: pyHanko, OpenSSL's CMS, signxml and xmlsec."""

import base64
import hashlib
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import cache
from io import BytesIO
from typing import NamedTuple

from asn1crypto import keys
from asn1crypto import x509 as asn1
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, pkcs7
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from lxml import etree
from reportlab.pdfgen.canvas import Canvas


class Signer(NamedTuple):
    key: object
    certificate: x509.Certificate

    def key_bytes(self, encoding=Encoding.PEM):
        return self.key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())

    def for_pyhanko(self):
        certificate = asn1.Certificate.load(self.certificate.public_bytes(Encoding.DER))
        return certificate, keys.PrivateKeyInfo.load(self.key_bytes(Encoding.DER))


@cache
def issue(name, issuer=None, *, expired=False, elliptic=False, stamps=False):
    """A certificate authority, or with `issuer` a certificate from one."""
    key = ec.generate_private_key(ec.SECP256R1()) if elliptic else rsa.generate_private_key(65537, 2048)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    now, is_authority = datetime.now(UTC), issuer is None
    builder = (
        x509.CertificateBuilder(issuer.certificate.subject if issuer else subject, subject, key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=100))
        .not_valid_after(now + timedelta(days=-10 if expired else 100))
        .add_extension(x509.BasicConstraints(is_authority, None), critical=True)
        .add_extension(x509.KeyUsage(True, True, False, False, False, is_authority, False, False, False), critical=True)
    )
    if stamps:
        builder = builder.add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.TIME_STAMPING]), critical=True)
    return Signer(key, builder.sign(issuer.key if issuer else key, hashes.SHA256()))


def authority():
    return issue("Test authority")


def secretary():
    return issue("Town secretary", authority())


def cms(content, *signers, detached=True, encoding=Encoding.DER):
    builder = pkcs7.PKCS7SignatureBuilder().set_data(content)
    for signer in signers or [secretary()]:
        builder = builder.add_signer(signer.certificate, signer.key, hashes.SHA256())
    return builder.sign(encoding, [pkcs7.PKCS7Options.Binary, *[pkcs7.PKCS7Options.DetachedSignature] * detached])


def plain_pdf(text="Minutes", **options):
    out = BytesIO()
    canvas = Canvas(out, pageCompression=0, **options)
    canvas.drawString(100, 700, text)
    canvas.save()
    return out.getvalue()


def signed_pdf(pdf, signer=None, field="Signature", stamped_at=None, certify=False, room=None):
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.sign import signers, timestamps
    from pyhanko_certvalidator.registry import SimpleCertificateStore

    stamper = None
    if stamped_at:
        clock = issue("Test clock", authority(), stamps=True)
        stamper = timestamps.DummyTimeStamper(*clock.for_pyhanko(), fixed_dt=stamped_at)
    simple = signers.SimpleSigner(*(signer or secretary()).for_pyhanko(), SimpleCertificateStore())
    about = signers.PdfSignatureMetadata(field_name=field, certify=certify)
    sign = signers.PdfSigner(about, simple, timestamper=stamper).sign_pdf
    with ThreadPoolExecutor(1) as pool:  # Playwright may have left an event loop running in this thread.
        return pool.submit(sign, IncrementalPdfFileWriter(BytesIO(pdf)), bytes_reserved=room).result().getvalue()


def xades(content, *, raw=False):
    """A detached signature of XML that names no transform: of its canonical form, or of its `raw` bytes."""
    from signxml import SignatureConstructionMethod
    from signxml.xades import XAdESSigner

    signed = content if raw else etree.tostring(etree.fromstring(content), method="c14n", with_comments=False)
    signer, maker = secretary(), XAdESSigner(method=SignatureConstructionMethod.detached)
    root = maker.sign(b"<a/>", key=signer.key, cert=[signer.certificate], reference_uri="urn:signed")
    reference = root.find(".//{*}Reference")
    reference.remove(reference.find("{*}Transforms"))
    reference.find("{*}DigestValue").text = base64.b64encode(hashlib.sha256(signed).digest())
    signed_info = etree.tostring(etree.fromstring(etree.tostring(root[0])), method="c14n")
    root[1].text = base64.b64encode(signer.key.sign(signed_info, padding.PKCS1v15(), hashes.SHA256()))
    return etree.tostring(root)
