import base64

from asn1crypto import cms as asn1
from lxml import etree

from portal.packages.signatures import check_signatures
from tests.support.signing import cms
from tests.support.xml_signing import canonical, reference, xml_signature

XADES = "http://uri.etsi.org/01903/v1.3.2#"


def countersigned(signature, *, over=None, change=lambda signer: signer):
    info = asn1.ContentInfo.load(signature)
    holder = info["content"]["signer_infos"][0]
    counter = asn1.ContentInfo.load(cms(over or holder["signature"].native))["content"]["signer_infos"][0]
    holder["unsigned_attrs"] = [{"type": "counter_signature", "values": [change(counter)]}]
    return info.dump(force=True)


def test_a_cades_with_a_bad_countersignature_is_not_wholly_intact(saved):
    def with_a_bad_one(signer):
        other = asn1.ContentInfo.load(cms(b"other"))["content"]["signer_infos"][0]
        signer["unsigned_attrs"] = [{"type": "counter_signature", "values": [other]}]
        return signer

    def without_certificate(signer):
        signer["sid"] = {"subject_key_identifier": b"nobody"}
        return signer

    for options, expected in [
        ({}, []),
        ({"over": b"another signature"}, ["broken"]),
        ({"change": with_a_bad_one}, ["broken"]),
        ({"change": without_certificate}, ["unchecked"]),
    ]:
        own, *others = check_signatures(saved(countersigned(cms(b"text", detached=False), **options)))
        assert (own.integrity, [one.integrity for one in others]) == ("intact", expected)
        assert all("countersignature" in str(one.reason) for one in others)


def test_a_xades_with_a_bad_countersignature_is_not_wholly_intact(saved):
    own = xml_signature(reference("a", b"text")).replace(b"<SignatureValue>", b'<SignatureValue Id="v">')
    value, method = (canonical(etree.tostring(etree.fromstring(own)[at])) for at in (1, 2))
    own, key = own.replace(b"<KeyInfo>", b'<KeyInfo Id="k">'), method.replace(b">", b' Id="k">', 1)
    good = xml_signature(reference("#v", value))
    mark = good.partition(b"<SignatureValue>")[2][:8]
    for counter, expected in [
        (good, []),
        (good.replace(mark, base64.b64encode(b"change")), ["broken"]),
        (xml_signature(reference("#v", b"another signature")), ["broken"]),
        (xml_signature(reference("#k", key)), ["unchecked"]),
    ]:
        held = (
            f'<Object><UnsignedProperties xmlns="{XADES}"><UnsignedSignatureProperties><CounterSignature>'
            f"{counter.decode()}</CounterSignature></UnsignedSignatureProperties></UnsignedProperties></Object>"
        )
        content = own.removesuffix(b"</Signature>") + held.encode() + b"</Signature>"
        found = check_signatures(saved(content), signed=saved(b"text", "signed"))
        assert [one.integrity for one in found] == ["intact", *expected]
