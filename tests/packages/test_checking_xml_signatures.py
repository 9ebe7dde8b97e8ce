import base64
import copy
import hashlib
import socket

import pytest
import xmlsec
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree
from signxml import SignatureConstructionMethod as Method
from signxml.xades import XAdESSigner

from portal.packages.signatures import Integrity, Kind, check_signatures, xades
from tests.support.signing import authority, issue, secretary

RECORD = (
    '<?style a?><acta xmlns="urn:town" xmlns:x="urn:unused" xml:lang="ca">\n<!-- note -->'
    '<acord Id="A"><punt><text>Aprovació</text></punt></acord>\n</acta>'
).encode()
TRANSFORMS = xmlsec.constants


@pytest.fixture
def check(saved):
    def run(content, signed=None):
        roots = [authority().certificate]
        (found,) = check_signatures(saved(content), signed=signed and saved(signed, "signed"), trust_roots=roots)
        return found

    return run


def by_signxml(method, data, signer=None, algorithm="rsa-sha256", **options):
    signer = signer or secretary()
    maker = XAdESSigner(method=method, signature_algorithm=algorithm)
    return etree.tostring(maker.sign(data, key=signer.key, cert=[signer.certificate], **options), encoding="utf-8")


def by_xmlsec(uri, *transforms, c14n=TRANSFORMS.TransformInclC14N, xpath=None, record=RECORD):
    root = etree.fromstring(record)
    signature = xmlsec.template.create(root, c14n, TRANSFORMS.TransformRsaSha1)
    root.insert(0, signature)
    signature.tail = "\n"
    reference = xmlsec.template.add_reference(signature, TRANSFORMS.TransformSha256, uri=uri)
    for transform in transforms:
        added = xmlsec.template.add_transform(reference, transform)
        if transform == TRANSFORMS.TransformXPath:
            etree.SubElement(added, f"{{{TRANSFORMS.DSigNs}}}XPath", nsmap={"ds": TRANSFORMS.DSigNs}).text = xpath
    xmlsec.template.add_x509_data(xmlsec.template.ensure_key_info(signature))
    xmlsec.tree.add_ids(root, ["Id"])
    context = xmlsec.SignatureContext()
    context.key = xmlsec.Key.from_memory(secretary().key_bytes(), xmlsec.KeyFormat.PEM)
    context.key.load_cert_from_memory(secretary().certificate.public_bytes(Encoding.PEM), xmlsec.KeyFormat.PEM)
    context.sign(signature)
    return etree.tostring(root.getroottree(), encoding="utf-8")


def record():
    """Without xml:lang, which signxml fails to pass down to the signature as canonical XML requires."""
    return etree.fromstring(RECORD.removeprefix(b"<?style a?>").replace(b' xml:lang="ca"', b""))


SIGNED = {
    "enveloped": (Kind.XADES_ENVELOPED, lambda: by_signxml(Method.enveloped, record())),
    "enveloping": (Kind.XADES_ENVELOPING, lambda: by_signxml(Method.enveloping, etree.fromstring("<a>Aprovació</a>"))),
    "elliptic": (
        Kind.XADES_ENVELOPED,
        lambda: by_signxml(Method.enveloped, record(), issue("Mayor", authority(), elliptic=True), "ecdsa-sha256"),
    ),
    "inclusive": (Kind.XADES_ENVELOPED, lambda: by_xmlsec("", TRANSFORMS.TransformEnveloped)),
    "xpath": (
        Kind.XADES_ENVELOPED,
        lambda: by_xmlsec("", TRANSFORMS.TransformXPath, xpath="not(ancestor-or-self::ds:Signature)"),
    ),
    "sibling": (Kind.XADES_DETACHED, lambda: by_xmlsec("#A")),
    "exclusive": (
        Kind.XADES_DETACHED,
        lambda: by_xmlsec("#A", TRANSFORMS.TransformExclC14N, c14n=TRANSFORMS.TransformExclC14N),
    ),
}


@pytest.mark.parametrize(("kind", "sign"), SIGNED.values(), ids=SIGNED)
def test_a_signature_is_valid_until_its_content_changes(check, kind, sign):
    signed = sign()
    found = check(signed)
    assert (found.kind, found.integrity, found.trusted) == (kind, Integrity.INTACT, True)
    assert check(signed.replace(b"Aprova", b"Denega")).integrity == Integrity.BROKEN


def test_xades_gives_its_signer_and_its_signed_time(check):
    signed = by_signxml(Method.enveloped, record())
    found = check(signed)
    assert (found.signer, found.signature_format, found.signature_type) == (
        "Town secretary",
        "XAdES-BES",
        "Incrustada (enveloped)",
    )
    backdated = signed.replace(f"SigningTime>{found.signed_at.year}".encode(), b"SigningTime>1999")
    assert check(backdated).integrity == Integrity.BROKEN


def test_a_signature_saved_as_utf_16_is_still_found(check):
    assert check(by_xmlsec("#A").decode().encode("utf-16")).valid


def test_a_detached_signature_is_checked_against_the_given_file_and_its_address_is_not_opened(check):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        signature = by_signxml(
            Method.detached, b"<a>text</a>", reference_uri=f"http://127.0.0.1:{server.getsockname()[1]}/a"
        )
        found = [check(signature, beside) for beside in (b"<a>text</a>", b"<a>tExt</a>", None)]
        with pytest.raises(BlockingIOError):
            server.accept()
    assert [(one.kind, one.integrity) for one in found] == [
        (Kind.XADES_DETACHED, state) for state in ("intact", "broken", "unchecked")
    ]


def test_a_detached_signature_of_any_bytes_ignores_the_file_at_its_address(check, saved):
    root = etree.fromstring(by_xmlsec("#A", c14n=TRANSFORMS.TransformExclC14N))[0]
    root.find(".//{*}Reference").set("URI", saved(b"\x00\xff", "original").as_uri())
    root.find(".//{*}DigestValue").text = base64.b64encode(hashlib.sha256(b"\x00\xff").digest())
    signed_info = etree.tostring(root[0], method="c14n", exclusive=True)
    root[1].text = base64.b64encode(secretary().key.sign(signed_info, padding.PKCS1v15(), hashes.SHA1()))
    signature = etree.tostring(root)
    assert [check(signature, beside).integrity for beside in (b"\x00\xff", b"other")] == ["intact", "broken"]


def test_a_signature_with_its_own_copy_vouches_only_for_a_file_that_matches(check):
    wrapper = b'<AFIRMA><CONTENT Id="A">' + base64.b64encode(b"%PDF text") + b"</CONTENT></AFIRMA>"
    signature = by_xmlsec("#A", record=wrapper)
    assert [check(signature, beside).integrity for beside in (b"%PDF text", b"other")] == ["intact", "unchecked"]


def test_another_certificate_in_place_of_the_signers_is_broken(check):
    root = etree.fromstring(by_xmlsec("#A"))
    root.find(".//{*}X509Certificate").text = base64.b64encode(authority().certificate.public_bytes(Encoding.DER))
    assert check(etree.tostring(root)).integrity == Integrity.BROKEN


def test_two_elements_with_the_signed_id_are_not_valid(check):
    root = etree.fromstring(by_xmlsec("#A"))
    root.append(copy.deepcopy(root[-1]))
    assert not check(etree.tostring(root)).valid


def test_what_cannot_be_checked_is_never_valid(check, monkeypatch):
    signed = by_xmlsec("#A")
    filtered = by_xmlsec("#A", TRANSFORMS.TransformXPath, xpath="self::text()")
    assert [check(content).integrity for content in (filtered, signed[:-5])] == ["unchecked"] * 2
    monkeypatch.setattr(xades, "MAX_XML_BYTES", 100)
    assert check(signed).integrity == Integrity.UNCHECKED
