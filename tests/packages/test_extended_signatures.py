"""A later copy passes for the original only if nothing but timestamps and validation data were added."""

import base64
from io import BytesIO

import pytest
from asn1crypto import cms as asn1
from asn1crypto import core
from lxml import etree
from signxml.xades import XAdESSigner

from portal.packages.signatures import check_signatures
from portal.packages.signatures.extension import is_extension
from tests.support.awkward_iarxiu import stamped, stamped_cms, stamped_xml
from tests.support.packages import content_of, sample
from tests.support.signing import authority, cms, issue, plain_pdf, secretary, signed_pdf, xades

RECORD = b"<?xml version='1.0'?>\n<acta  n='1'><acord>Approved</acord><buit/></acta>\n"


def enveloped():
    signer = secretary()
    return etree.tostring(XAdESSigner().sign(etree.fromstring(RECORD), key=signer.key, cert=[signer.certificate]))


def redrawn(pdf):
    from pyhanko.pdf_utils.generic import StreamObject
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

    writer, out = IncrementalPdfFileWriter(BytesIO(pdf)), BytesIO()
    writer.add_stream_to_page(0, writer.add_object(StreamObject(stream_data=b"0 0 600 800 re f")))
    writer.write(out)
    return out.getvalue()


def annotated(pdf):
    from pyhanko.pdf_utils.generic import DictionaryObject, pdf_name
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

    writer, out = IncrementalPdfFileWriter(BytesIO(pdf)), BytesIO()
    note = writer.add_object(DictionaryObject({pdf_name("/Subtype"): pdf_name("/FreeText")}))
    writer.register_annotation(writer.find_page_for_modification(0)[0], note)
    writer.write(out)
    return out.getvalue()


def disguised(pdf, **entries):
    """An annotation that has the marks of a document timestamp."""
    from pyhanko.pdf_utils.generic import DictionaryObject, pdf_name
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

    def named(values):
        return DictionaryObject(
            {pdf_name(f"/{k}"): named(v) if isinstance(v, dict) else pdf_name(f"/{v}") for k, v in values.items()}
        )

    writer, out = IncrementalPdfFileWriter(BytesIO(pdf)), BytesIO()
    note = writer.add_object(named({"V": {"SubFilter": "ETSI.RFC3161"}, **entries}))
    writer.register_annotation(writer.find_page_for_modification(0)[0], note)
    writer.write(out)
    return out.getvalue()


def with_revocation_list(signature):
    info = asn1.ContentInfo.load(signature)
    info["content"]["crls"] = [
        asn1.RevocationInfoChoice("other", {"other_rev_info_format": "1.2.3", "other_rev_info": core.Null()})
    ]
    return info.dump()


def countersigned(signature):
    return stamped_cms(signature, "counter_signature", asn1.ContentInfo.load(cms(b"x"))["content"]["signer_infos"][0])


SIGNED = {
    "xades": lambda: xades(RECORD),
    "enveloped": enveloped,
    "cades": lambda: cms(b"Approved"),
    "attached": lambda: cms(b"Approved", detached=False),
    "pades": lambda: signed_pdf(plain_pdf("Approved")),
}
NO_EXTENSIONS = {
    "another signature": ("xades", lambda _: stamped(xades(RECORD, raw=True))),
    "other XML": ("enveloped", lambda ours: stamped(ours).replace(b"Approved", b"Rejected")),
    "a comment": ("enveloped", lambda ours: stamped(ours).replace(b"<acord>", b"<!-- void --><acord>")),
    "a broken signature": ("enveloped", lambda ours: stamped(ours).replace(b"<acta ", b'<acta xmlns:x="urn:x" ')),
    "countersigned XML": ("xades", lambda ours: stamped_xml(ours, "CounterSignature")),
    "another signer": ("cades", lambda _: stamped(cms(b"Approved", issue("Mayor", authority())))),
    "other content": ("attached", lambda ours: stamped(ours).replace(b"Approved", b"Rejected")),
    "countersigned CMS": ("cades", countersigned),
    "another PDF": ("pades", lambda ours: stamped(ours).replace(b"Approved", b"Rejected")),
    "a page drawn over": ("pades", lambda ours: stamped(redrawn(ours))),
    "signed again": ("pades", lambda ours: signed_pdf(ours, field="Second")),
    "a note on the page": ("pades", lambda ours: stamped(annotated(ours))),
    "a drawing called a timestamp": ("pades", lambda ours: disguised(ours, Subtype="Ink")),
    "a script called a timestamp": ("pades", lambda ours: disguised(ours, AA={"PO": {"S": "JavaScript"}})),
    "a rotten byte": ("cades", lambda ours: ours.replace(b"\x02\x01\x01", b"\x02\x01\x09", 1)),
    "a tail": ("pades", lambda ours: ours + b"Anything"),
}


@pytest.fixture
def extends(saved):
    return lambda original, later: is_extension(saved(original, "original"), saved(later, "later"))


@pytest.mark.parametrize("kind", SIGNED)
def test_a_timestamp_may_be_added_but_not_taken_away(extends, kind):
    original = SIGNED[kind]()
    later = stamped(original)
    assert (later != original, extends(original, later), extends(later, original)) == (True, True, False)
    assert [extends(original, damaged) for damaged in (b"", later[: len(later) // 2], b"<a/>")] == [False] * 3


@pytest.mark.parametrize(("kind", "change"), NO_EXTENSIONS.values(), ids=NO_EXTENSIONS)
def test_any_other_change_makes_it_another_file(extends, kind, change):
    original = SIGNED[kind]()
    assert not extends(original, change(original))


@pytest.mark.parametrize("name", ["document-signed-pdf", "document-cades-attached", "document-cades-detached"])
def test_the_operators_own_signatures_are_known_again(extends, name):
    original = content_of(sample(name).files()[-1])
    later = stamped(original)
    assert (later != original, extends(original, later)) == (True, True)


def test_validation_data_may_be_gathered_afresh_but_not_lost_or_damaged(extends):
    bare = xades(RECORD)
    ours = stamped_xml(bare, "RevocationValues")
    other = ours.replace(b"c3RhbXA=", b"c3RhbXB=")
    assert [extends(ours, later) for later in (stamped(other), other, stamped(bare))] == [True, False, False]

    bare = cms(b"Approved")
    ours = with_revocation_list(bare)
    assert [extends(ours, stamped(later)) for later in (ours, bare)] == [True, False]


def test_a_document_timestamp_breaks_no_signature_where_links_are_written_inside_pages(saved):
    original = content_of(sample("document-signed-pdf").files()[-1])
    later = (
        stamped(original),
        stamped(stamped(original)),
        stamped(redrawn(original)),
        disguised(original, Subtype="Ink"),
    )
    assert [check_signatures(saved(pdf))[0].integrity for pdf in later] == ["intact", "intact", "broken", "broken"]


def test_a_signature_in_base64_may_come_back_in_der(extends):
    signature = cms(b"Approved")
    assert extends(base64.encodebytes(signature), stamped(signature))


def test_a_file_with_no_signature_has_no_extension(extends):
    assert not extends(RECORD, etree.tostring(etree.fromstring(RECORD)))


@pytest.mark.parametrize("raw", [True, False])
def test_xml_may_be_signed_as_bytes_or_in_its_canonical_form(saved, raw):
    signature = saved(xades(RECORD, raw=raw))
    beside = (RECORD, RECORD.replace(b"Approved", b"Rejected"), b"No XML")
    found = [check_signatures(signature, signed=saved(one, "signed"))[0].integrity for one in beside]
    assert found == ["intact", "broken", "broken"]
