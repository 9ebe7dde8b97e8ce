"""The vault's own certificate: it seals packages with XAdES, and signs PDFs with PAdES."""

import asyncio
import base64
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import IO

from asn1crypto import keys as asn1_keys
from asn1crypto import x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, pkcs12
from lxml import etree
from lxml.builder import ElementMaker
from pyhanko.pdf_utils.writer import BasePdfFileWriter
from pyhanko.sign import fields, signers, timestamps
from pyhanko_certvalidator.registry import SimpleCertificateStore
from signxml import CanonicalizationMethod, SignatureMethod
from signxml.xades import XAdESDataObjectFormat, XAdESSigner

from portal.connectors.iarxiu.namespaces import DS
from portal.packages.keys import KeyPair, is_in_force, keep_private
from portal.packages.messages import Message
from portal.packages.xml import Element
from portal.vault.access import common_name
from portal.vault.configuration import Configuration
from portal.vault.faults import Code, Fault

TIMESTAMP_SECONDS = 15

_SEAL = "urn:tramesa:1.0:seal"
_XADES = "http://uri.etsi.org/01903/v1.3.2#"
_EXCLUSIVE = CanonicalizationMethod.EXCLUSIVE_XML_CANONICALIZATION_1_0
_Key = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey


class Sealer:
    def __init__(self, configuration: Configuration) -> None:
        self._timestamp_url = configuration.timestamp_url
        if configuration.seal_file:
            self._key, self._chain = _read_pkcs12(Path(configuration.seal_file), configuration.seal_password)
        else:
            self._key, self._chain = _generated(configuration.folder / "seal.json")

    @property
    def name(self) -> str:
        return common_name(self._chain[0])

    @property
    def is_self_signed(self) -> bool:
        return self._chain[0].issuer == self._chain[0].subject

    @property
    def can_sign(self) -> bool:
        return is_in_force(self._chain[0])

    @property
    def has_timestamps(self) -> bool:
        return bool(self._timestamp_url)

    def seal(self, package_id: str, at: str, sha256_by_entry: Mapping[str, str]) -> bytes:
        """A signed list of the package's entries and their digests."""
        self._check_in_force()
        maker = ElementMaker(namespace=_SEAL, nsmap={"seal": _SEAL})
        entries = (maker.entry(name=name, sha256=digest) for name, digest in sha256_by_entry.items())
        is_rsa = isinstance(self._key, rsa.RSAPrivateKey)
        signer = XAdESSigner(
            signature_algorithm=SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256,
            # signxml uses this for references that name no transform too, where verifiers apply the inclusive form.
            c14n_algorithm=CanonicalizationMethod.CANONICAL_XML_1_0,
            data_object_format=XAdESDataObjectFormat(Description="The entries of a package", MimeType="text/xml"),
        )
        signed = signer.sign(maker.seal(*entries, package=package_id, at=at), key=self._key, cert=self._chain)
        if self.has_timestamps:
            self._add_timestamp(signed)
        return etree.tostring(signed, xml_declaration=True, encoding="UTF-8")

    def sign_pdf(self, document: BasePdfFileWriter, reason: Message, out: IO[bytes]) -> None:
        self._check_in_force()
        taken = {name for name, _, _ in fields.enumerate_sig_fields(document)}
        name = next(name for number in range(len(taken) + 1) if (name := f"Archive{number + 1}") not in taken)
        details = signers.PdfSignatureMetadata(
            name, md_algorithm="sha256", reason=str(reason), subfilter=fields.SigSeedSubFilter.PADES
        )
        try:
            signers.PdfSigner(details, self._pdf_signer, timestamper=self._timestamper()).sign_pdf(
                document, output=out, chunk_size=1024 * 1024
            )
        except timestamps.TimestampRequestError as error:
            raise _no_timestamp(error) from error

    def _check_in_force(self) -> None:
        if not self.can_sign:
            message = Message("The archive's own certificate has expired or is not valid yet. Tell an administrator.")
            raise Fault(Code.INTERNAL, message)

    @cached_property
    def _pdf_signer(self) -> signers.SimpleSigner:
        chain = [asn1_x509.Certificate.load(certificate.public_bytes(Encoding.DER)) for certificate in self._chain]
        key = self._key.private_bytes(Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        store = SimpleCertificateStore.from_certs(chain[1:])
        return signers.SimpleSigner(chain[0], asn1_keys.PrivateKeyInfo.load(key), store)

    def _timestamper(self) -> timestamps.HTTPTimeStamper | None:
        return (
            timestamps.HTTPTimeStamper(self._timestamp_url, timeout=TIMESTAMP_SECONDS) if self.has_timestamps else None
        )

    def _add_timestamp(self, signed: Element) -> None:
        """XAdES-T: an RFC 3161 token over the signature value."""
        value, properties = (
            signed.find(f".//{{{DS}}}SignatureValue"),
            signed.find(f".//{{{_XADES}}}QualifyingProperties"),
        )
        timestamper = self._timestamper()
        assert value is not None and properties is not None and timestamper  # noqa: PT018
        digest = hashlib.sha256(etree.tostring(value, method="c14n", exclusive=True)).digest()
        try:
            token = asyncio.run(timestamper.async_timestamp(digest, "sha256"))
            stamped = token["content"]["encap_content_info"]["content"].parsed["message_imprint"]["hashed_message"]
        except (OSError, ValueError, TypeError) as error:
            raise _no_timestamp(error) from error
        if stamped.native != digest:
            raise _no_timestamp("the token is for other data")
        xades = ElementMaker(namespace=_XADES)
        stamp = xades.SignatureTimeStamp(
            etree.Element(f"{{{DS}}}CanonicalizationMethod", Algorithm=_EXCLUSIVE.value),
            xades.EncapsulatedTimeStamp(base64.b64encode(token.dump()).decode()),
        )
        properties.append(xades.UnsignedProperties(xades.UnsignedSignatureProperties(stamp)))


def _no_timestamp(cause: object) -> Fault:
    message = Message("The archive's timestamp server gave no timestamp, so nothing was signed. Try again later.")
    return Fault(Code.BUSY, message, str(cause))


def _generated(path: Path) -> tuple[_Key, list[x509.Certificate]]:
    if not path.exists():
        keep_private(path, json.dumps(asdict(KeyPair.generate("Tramesa vault"))))
    pair = KeyPair(**json.loads(path.read_text()))
    key = serialization.load_pem_private_key(pair.key_pem.encode(), None)
    assert isinstance(key, rsa.RSAPrivateKey)
    return key, [pair.certificate]


def _read_pkcs12(path: Path, password: str) -> tuple[_Key, list[x509.Certificate]]:
    message = Message(
        "%(path)s must be a PKCS#12 file with an RSA or EC key that TRAMESA_VAULT_SEAL_PASSWORD opens.", path=path
    )
    try:
        key, certificate, others = pkcs12.load_key_and_certificates(path.read_bytes(), password.encode() or None)
    except (OSError, ValueError) as error:
        raise Fault(Code.INTERNAL, message) from error
    if certificate is None or not isinstance(key, _Key):
        raise Fault(Code.INTERNAL, message)
    return key, [certificate, *others]
