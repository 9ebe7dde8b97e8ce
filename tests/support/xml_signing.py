"""XML signatures written out as text, for shapes that no signing library makes."""

import base64
import hashlib

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree

from tests.support.signing import secretary

DSIG = "http://www.w3.org/2000/09/xmldsig#"
C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"


def b64(data):
    return base64.b64encode(data).decode()


def reference(uri, content, transforms="", tag="Reference"):
    return (
        f'<{tag} URI="{uri}">{transforms and f"<Transforms>{transforms}</Transforms>"}'
        '<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>'
        f"<DigestValue>{b64(hashlib.sha256(content).digest())}</DigestValue></{tag}>"
    )


def canonical(text):
    return etree.tostring(etree.fromstring(text), method="c14n")


def xml_signature(references, objects=""):
    info = (
        f'<SignedInfo xmlns="{DSIG}"><CanonicalizationMethod Algorithm="{C14N}"/>'
        f'<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>{references}</SignedInfo>'
    )
    value = b64(secretary().key.sign(canonical(info), padding.PKCS1v15(), hashes.SHA256()))
    certificate = b64(secretary().certificate.public_bytes(Encoding.DER))
    return (
        f'<Signature xmlns="{DSIG}">{info}<SignatureValue>{value}</SignatureValue><KeyInfo><X509Data>'
        f"<X509Certificate>{certificate}</X509Certificate></X509Data></KeyInfo>{objects}</Signature>"
    ).encode()
