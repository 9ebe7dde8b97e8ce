"""Signed files as other programs write them."""

import hashlib
import logging
from functools import cache, partial
from io import BytesIO

import pytest
from asn1crypto import cms as asn1
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding
from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from reportlab.pdfgen.canvas import Canvas

from portal.packages.signatures import attached_content, check_signatures, pairing
from tests.support.packages import zip_of
from tests.support.signing import authority, cms, issue, plain_pdf, secretary, signed_pdf, xades
from tests.support.xml_signing import C14N, DSIG, b64, canonical, reference, xml_signature

FILTER = "http://www.w3.org/2002/06/xmldsig-filter2"


@pytest.fixture
def verdicts(saved):
    def run(content, signed=None, **others):
        found = check_signatures(saved(content), signed=signed and saved(signed, "signed"), others=openers(others))
        return [str(one.integrity) for one in found]

    return run


def openers(files):
    return {name: partial(BytesIO, content) for name, content in files.items()}


def over_manifest(references):
    holder = f'<Object xmlns="{DSIG}" Id="o"><Manifest>{references}</Manifest></Object>'
    return xml_signature(reference("#o", canonical(holder)), holder)


def invoice():
    transform = f'<Transform Algorithm="{DSIG}enveloped-signature"/>'
    return b"<factura>120" + xml_signature(reference("", b"<factura>120</factura>", transform)) + b"</factura>"


def revised(pdf, change):
    writer, out = IncrementalPdfFileWriter(BytesIO(pdf)), BytesIO()
    page = writer.find_page_for_modification(0)[0]
    change(writer, page.get_object())
    writer.mark_update(page)
    writer.update_root()
    writer.write(out)
    return out.getvalue()


def link():
    rectangle = generic.ArrayObject(map(generic.NumberObject, (0, 0, 90, 90)))
    return generic.DictionaryObject({"/Subtype": generic.pdf_name("/Link"), "/Rect": rectangle})


@cache
def signed_once():
    """With a link that is written inside its page, and a field to fill in."""
    canvas = Canvas(out := BytesIO())
    canvas.acroForm.textfield(name="remarks")
    canvas.showPage()
    canvas.save()
    return signed_pdf(revised(out.getvalue(), lambda _, page: page["/Annots"].append(link())))


def test_later_revisions_of_a_pdf_are_broken_only_with_proof(verdicts):
    def metadata(writer, _page):
        writer.root["/Metadata"] = writer.add_object(generic.StreamObject(stream_data=b"<xmp/>"))

    def fill(writer, page):
        page["/Annots"][0].get_object()["/V"] = generic.TextStringObject("Seen")
        writer.mark_update(page["/Annots"].raw_get(0))

    for change, expected in [
        (lambda _, page: None, "intact"),
        (lambda _, page: page.update({generic.pdf_name("/Tabs"): generic.pdf_name("/S")}), "intact"),
        (metadata, "intact"),
        (fill, "intact"),
        (lambda _, page: page["/Annots"].append(link()), "unchecked"),
        (lambda _, page: page.update({generic.pdf_name("/Rotate"): generic.NumberObject(90)}), "broken"),
    ]:
        assert verdicts(signed_pdf(revised(signed_once(), change), field="Second")) == [expected, "intact"]


def test_a_form_entry_is_harmless_only_if_it_fills_a_blank_and_somebody_signs_it(verdicts):
    def enter(text):
        def change(writer, page):
            page["/Annots"][0].get_object()["/V"] = generic.TextStringObject(text)
            writer.mark_update(page["/Annots"].raw_get(0))

        return change

    canvas = Canvas(out := BytesIO())
    canvas.acroForm.textfield(name="amount")
    canvas.showPage()
    canvas.save()
    blank, filled = signed_pdf(out.getvalue()), signed_pdf(revised(out.getvalue(), enter("120")))
    assert verdicts(revised(blank, enter("900"))) == ["unchecked"]
    assert verdicts(revised(filled, enter("900"))) == ["unchecked"]
    assert verdicts(signed_pdf(revised(filled, enter("900")), field="Second")) == ["unchecked", "intact"]
    assert verdicts(revised(signed_pdf(out.getvalue(), certify=True), enter("900"))) == ["intact"]


def test_a_later_box_that_covers_the_page_is_not_taken_for_a_signature(verdicts):
    def box(entries):
        def change(writer, page):
            look = writer.add_object(generic.StreamObject(stream_data=b"1 g 0 0 90 90 re f"))
            own = next(one for one in map(generic.IndirectObject.get_object, writer.root["/AcroForm"]["/Fields"]))
            field = link() | {"/Subtype": generic.pdf_name("/Widget"), "/FT": generic.pdf_name("/Sig")}
            field |= {"/T": generic.TextStringObject("Box"), **entries(own.raw_get("/V"), look)}
            added = writer.add_object(generic.DictionaryObject(field))
            for holder in (page["/Annots"], writer.root["/AcroForm"]["/Fields"]):
                holder.append(added)
                writer.update_container(holder)

        return change

    white = generic.ArrayObject([generic.NumberObject(1)])
    for entries, expected in [
        (lambda value, look: {}, "intact"),
        (lambda value, look: {"/AP": generic.DictionaryObject({"/N": look})}, "unchecked"),
        (lambda value, look: {"/V": value, "/AP": generic.DictionaryObject({"/N": look})}, "unchecked"),
        (lambda value, look: {"/MK": generic.DictionaryObject({"/BG": white})}, "unchecked"),
    ]:
        assert verdicts(revised(signed_pdf(plain_pdf()), box(entries))) == [expected]


def test_a_changed_picture_is_noticed_whatever_its_name(verdicts):
    def picture(drawing):
        def change(writer, page):
            pictures = {"/Metadata": writer.add_object(generic.StreamObject(stream_data=drawing))}
            page["/Resources"] = generic.DictionaryObject({"/XObject": generic.DictionaryObject(pictures)})
            page["/Contents"] = writer.add_object(generic.StreamObject(stream_data=b"/Metadata Do"))

        return change

    signed = signed_pdf(revised(plain_pdf(), picture(b"(120) Tj")))
    assert verdicts(revised(signed, picture(b"(900) Tj"))) == ["broken"]


def test_padding_after_a_pdf_is_harmless_and_other_bytes_are_not(verdicts):
    twice = signed_pdf(signed_once(), field="Second")
    assert verdicts(twice + bytes(5000)) == ["intact", "intact"]
    assert verdicts(twice + b"more") == ["unchecked", "unchecked"]


def test_a_range_that_runs_past_the_end_is_not_intact(verdicts):
    pdf = signed_pdf(plain_pdf())
    before, _, rest = pdf.partition(b"/ByteRange [")
    numbers, _, after = rest.partition(b"]")
    _, start, end, length = map(int, numbers.split())
    pdf = before + b"/ByteRange [%d %d %d %d]" % (0, start, end, length + 1) + after
    container = cms(pdf[:start] + pdf[end:]).hex().encode().ljust(end - start - 2, b"0")
    assert verdicts(pdf[:start] + b"<" + container + b">" + pdf[end:]) == ["broken"]


def test_a_pdfs_signature_may_carry_the_bytes_that_it_signs(verdicts):
    pdf = signed_pdf(plain_pdf(), room=16000)
    _, start, end, _ = map(int, pdf.partition(b"/ByteRange [")[2].partition(b"]")[0].split())
    for carried, expected in [(pdf[:start] + pdf[end:], "intact"), (b"another PDF", "broken")]:
        container = cms(carried, detached=False).hex().encode().ljust(end - start - 2, b"0")
        assert verdicts(pdf[:start] + b"<" + container + b">" + pdf[end:]) == [expected]


def test_a_damaged_pdf_logs_no_traceback(verdicts, caplog):
    with caplog.at_level(logging.WARNING):
        assert verdicts(revised(signed_once(), lambda _, page: page["/Annots"].append(link()))) == ["unchecked"]
    assert caplog.records == []


def test_rarer_algorithms_are_checked_and_unknown_ones_are_not_called_altered(verdicts):
    def signed_with(signer, digest, algorithm, sign):
        info = asn1.ContentInfo.load(cms(b"text", signer))
        own = info["content"]["signer_infos"][0]
        attributes = asn1.CMSAttributes([{"type": "message_digest", "values": [hashlib.new(digest, b"text").digest()]}])
        own["digest_algorithm"], own["signature_algorithm"] = {"algorithm": digest}, {"algorithm": algorithm}
        own["signed_attrs"], own["signature"] = attributes, sign(attributes.dump())
        return info.dump(force=True)

    def plainly(data):
        return b"".join(n.to_bytes(32) for n in decode_dss_signature(mayor.key.sign(data, ec.ECDSA(hashes.SHA256()))))

    mayor = issue("Mayor", authority(), elliptic=True)
    by_rsa = partial(secretary().key.sign, padding=padding.PKCS1v15(), algorithm=hashes.SHA3_256())
    for signature in (
        signed_with(secretary(), "sha3_256", "2.16.840.1.101.3.4.3.14", by_rsa),
        signed_with(mayor, "sha256", "0.4.0.127.0.7.1.1.4.1.3", plainly),
    ):
        assert verdicts(signature, b"text") + verdicts(signature, b"tExt") == ["intact", "broken"]
    assert verdicts(signed_with(mayor, "sha256", "1.2.3.4", plainly), b"text") == ["unchecked"]


def test_a_detached_xades_may_cover_the_canonical_form_or_the_bytes(verdicts):
    record = b"<?xml version='1.0'?>\n<acta  n='1'/>\n"
    for signature in (xades(record), xades(record, raw=True)):
        assert verdicts(signature, record) + verdicts(signature, record.replace(b"1'/", b"2'/")) == ["intact", "broken"]


def test_the_files_of_a_signed_manifest_are_checked(verdicts):
    signature = over_manifest(reference("a", b"120") + reference("b", b"EUR"))
    assert verdicts(signature, b"120", b=b"EUR") == ["intact"]
    assert verdicts(signature, a=b"900", b=b"EUR") == ["broken"]
    assert verdicts(signature, b"120") == verdicts(signature) == ["unchecked"]


def test_the_usual_filters_are_followed(verdicts):
    def filtered(kind, path, covered, uri=""):
        transform = f'<Transform Algorithm="{FILTER}"><XPath xmlns="{FILTER}" xmlns:d="{DSIG}" Filter="{kind}">'
        signature = xml_signature(reference(uri, covered, f"{transform}{path}</XPath></Transform>"))
        return b'<a><b Id="B">yes<c/></b>' + signature + b"</a>"

    for signed in (
        filtered("subtract", "/*/d:Signature", b'<a><b Id="B">yes<c></c></b></a>'),
        filtered("intersect", "//*[@Id='B']", b'<b Id="B">yes<c></c></b>'),
        filtered("intersect", "id('B')/node()", b"yes<c></c>"),
    ):
        assert verdicts(signed) + verdicts(signed.replace(b">yes<", b">no<")) == ["intact", "broken"]
    below = partial(filtered, "intersect", "id('B')/d:c", f'<c xmlns="{DSIG}"></c>'.encode())
    assert verdicts(below().replace(b"<c/>", f'<c xmlns="{DSIG}"/>'.encode())) == ["intact"]
    assert verdicts(below("#B").replace(b"<c/>", f'<c xmlns="{DSIG}"/>'.encode())) == ["unchecked"]


def test_containers_are_intact_until_a_file_in_them_changes(verdicts):
    over_file = xml_signature(reference("acta%201.txt", b"text"))
    manifest = (
        f'<ASiCManifest xmlns="{DSIG}"><SigReference URI="META-INF/signature1.p7s"/>'
        f"{reference('acta%201.txt', b'text', tag='DataObjectReference')}</ASiCManifest>"
    ).encode()
    for entries in (
        {"META-INF/signatures.xml": over_file},
        {"META-INF/documentsignatures.xml": over_file},
        {"META-INF/signature.p7s": cms(b"text")},
        {"META-INF/signature1.p7s": cms(manifest), "META-INF/ASiCManifest1.xml": manifest},
    ):
        found = [verdicts(zip_of(entries | files)) for files in ({"acta 1.txt": b"text"}, {"acta 1.txt": b"tExt"}, {})]
        assert found == [["intact"], ["broken"], ["unchecked"]]


def test_a_container_names_the_files_that_nobody_signed(saved):
    entries = {"META-INF/signatures.xml": xml_signature(reference("a", b"text")), "a": b"text", "b": b"added"}
    (found,) = check_signatures(saved(zip_of(entries)))
    assert (found.kind, found.integrity, found.unsigned_files) == ("ASiC", "intact", ("b",))


def test_an_office_file_is_checked_with_the_relationships_that_it_signed(verdicts):
    package = "http://schemas.openxmlformats.org/package/2006"
    holder, main = f'<Relationships xmlns="{package}/relationships">%s</Relationships>', 'Id="r1" Target="a" Type="t"'
    transforms = (
        f'<Transform Algorithm="{package}/RelationshipTransform"><RelationshipReference SourceId="r1"/></Transform>'
        f'<Transform Algorithm="{C14N}"/>'
    )
    chosen = canonical(holder % f'<Relationship {main} TargetMode="Internal"/>')
    signature = over_manifest(
        reference("/_rels/.rels?ContentType=x", chosen, transforms) + reference("/word/a.xml?ContentType=y", b"<a/>")
    )
    relationships = (holder % f'<Relationship Id="r2" Target="later" Type="t"/><Relationship {main}/>').encode()
    entries = {"_xmlsignatures/sig1.xml": signature, "_rels/.rels": relationships, "word/a.xml": b"<a/>"}
    changes = ({}, {"word/a.xml": b"<b/>"}, {"_rels/.rels": relationships.replace(b'"a"', b'"b"')})
    assert [verdicts(zip_of(entries | change)) for change in changes] == [["intact"], ["broken"], ["broken"]]


def test_an_old_office_file_is_reported_as_signed_and_unchecked(verdicts):
    head, entry = b"\xd0\xcf\x11\xe0".ljust(512, b"\0"), "_signatures".encode("utf-16-le").ljust(64, b"\0") + b"\x18\0"
    assert (verdicts(head + entry), verdicts(head)) == (["unchecked"], [])


def test_the_signatures_of_an_eni_document_are_checked(verdicts):
    def eni(signature, content=b""):
        names = "http://administracionelectronica.gob.es/ENI/XSD/v1.0"
        held = f'<ValorBinario xmlns="{names}/documento-e/contenido">{b64(content)}</ValorBinario>' if content else ""
        signed = f'<FirmaConCertificado xmlns="{names}/firma"><FirmaBase64>{b64(signature)}</FirmaBase64>'
        return f"<documento>{held}{signed}</FirmaConCertificado></documento>".encode()

    attached = cms(b"text", detached=False)
    assert verdicts(eni(attached)) == verdicts(eni(cms(b"text"), b"text")) == ["intact"]
    assert verdicts(eni(signed_once(), signed_once())) == ["intact"]
    assert verdicts(eni(attached.replace(b"text", b"tExt"))) == verdicts(eni(cms(b"text"), b"tExt")) == ["broken"]
    assert verdicts(eni(b"junk")) == ["unchecked"]


def test_the_content_comes_out_of_an_attached_signature():
    for content in (cms(b"text", detached=False), cms(b"text", detached=False, encoding=Encoding.PEM)):
        assert b"".join(attached_content(BytesIO(content))) == b"text"
    assert [attached_content(BytesIO(content)) for content in (cms(b"text"), b"text", b"")] == [None] * 3


def test_a_signature_is_paired_with_what_it_really_signs():
    for files, expected in [
        ({"factura.xsig": invoice(), "factura.pdf": b"a"}, {}),
        ({"a.pdf.p7m": cms(b"a"), "a.pdf": b"a"}, {"a.pdf.p7m": "a.pdf"}),
        ({"a.pdf.p7m": cms(b"other", detached=False), "a.pdf": b"a"}, {}),
        ({"a.pdf.p7s": cms(b"a", detached=False), "a.pdf": b"a"}, {"a.pdf.p7s": "a.pdf"}),
        ({"signatures/a.p7m": cms(b"a"), "signatures/a": b"a"}, {"signatures/a.p7m": "signatures/a"}),
        ({"a.p7s": cms(b"b"), "a.pdf": b"a", "b.pdf": b"b"}, {"a.p7s": "b.pdf"}),
        ({"a.p7s": cms(b"b"), "a.pdf": b"a", "a.odt": b"b"}, {"a.p7s": "a.odt"}),
        ({"a.p7s": cms(b"before"), "a.pdf": b"after", "b.pdf": b"b"}, {"a.p7s": "a.pdf"}),
        ({"f/sig1.xml": over_manifest(reference("a.txt", b"120")), "f/a.txt": b"900"}, {"f/sig1.xml": "f/a.txt"}),
    ]:
        assert pairing.pair(openers(files)) == expected


def test_a_signature_that_wraps_a_copy_of_its_file_is_paired_past_every_limit(monkeypatch):
    monkeypatch.setattr(pairing, "MAX_XML_BYTES", 100)
    monkeypatch.setattr(pairing, "MAX_SEARCH_BYTES", 100)
    content = bytes(5000)
    files = {"a.pdf": content, "a.pdf.p7s": cms(content, detached=False)}
    files |= {"b.pdf": b"other", "b.pdf.p7s": cms(content, detached=False)}
    assert pairing.pair(openers(files)) == {"a.pdf.p7s": "a.pdf"}
