import base64
import tracemalloc
from datetime import UTC, datetime, timedelta
from io import BytesIO

import pytest
from cryptography.hazmat.primitives.serialization import Encoding, pkcs7

from portal.packages.errors import InputError
from portal.packages.signatures import Integrity, Kind, check_signatures, load_trust_roots
from tests.support.packages import content_of, sample, zip_of
from tests.support.signing import authority, cms, issue, plain_pdf, secretary, signed_pdf


@pytest.fixture
def check(saved):
    def run(content, signed=None, roots=None):
        roots = [authority().certificate] if roots is None else roots
        return check_signatures(saved(content), signed=signed and saved(signed, "signed"), trust_roots=roots)

    return run


def verdicts(checks):
    return [(found.integrity, found.trusted) for found in checks]


def flipped(data, position):
    return data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]


@pytest.mark.parametrize(
    ("name", "kind", "signed_byte"),
    [
        ("document-signed-pdf", Kind.PADES, 5000),
        ("document-signed-pdf", Kind.PADES, -12),
        ("document-cades-attached", Kind.CADES_ATTACHED, 55),
        ("document-cades-detached", Kind.CADES_DETACHED, 0),
    ],
)
def test_the_operators_signatures_are_intact_but_untrusted_until_a_byte_changes(check, name, kind, signed_byte):
    first, *signature = map(content_of, sample(name).files())
    (found,) = check(*signature, first)
    assert (found.kind, found.integrity, found.trusted, found.valid) == (kind, Integrity.INTACT, False, False)
    assert found.signer
    assert found.signed_at.year in (2015, 2016)
    assert verdicts(check(*signature, flipped(first, signed_byte))) == [("broken", False)]


def test_integrity_and_trust_are_judged_apart(check):
    signature = cms(b"text")
    (found,) = check(signature, b"text")
    assert (found.valid, found.signer) == (True, "Town secretary")
    assert found.certificates[0] == secretary().certificate.public_bytes(Encoding.DER)
    assert verdicts(check(signature, b"tExt")) == [("broken", True)]
    assert verdicts(check(signature, b"text", roots=[])) == [("intact", False)]


def test_an_authority_with_the_same_name_and_another_key_is_not_trusted(check):
    assert verdicts(check(cms(b"text"), b"text", [issue("Test authority", elliptic=True).certificate])) == [
        ("intact", False)
    ]


def test_a_detached_signature_without_its_file_is_not_valid(check):
    (found,) = check(cms(b"text"))
    assert (found.integrity, found.valid) == (Integrity.UNCHECKED, False)


def test_an_altered_signature_value_is_broken(check):
    assert check(flipped(cms(b"text"), -5), b"text")[0].integrity == Integrity.BROKEN


def test_each_signer_gets_a_result(check):
    found = check(cms(b"text", secretary(), issue("Stranger", elliptic=True), detached=False))
    assert {(one.signer, one.integrity, one.trusted) for one in found} == {
        ("Town secretary", "intact", True),
        ("Stranger", "intact", False),
    }


def test_an_attached_signature_does_not_vouch_for_another_file(check):
    signature = cms(b"text", detached=False)
    assert [check(signature, beside)[0].integrity for beside in (b"text", b"other")] == ["intact", "broken"]


def test_a_signature_may_be_in_pem_or_bare_base64(check):
    assert check(cms(b"text", encoding=Encoding.PEM), b"text")[0].valid
    assert check(base64.encodebytes(cms(b"text")), b"text")[0].valid


@pytest.mark.parametrize("length", [20, 60, 400, -20])
def test_a_cut_signature_is_unchecked(check, length):
    assert verdicts(check(cms(b"text", detached=False)[:length])) == [("unchecked", False)]


def test_a_file_without_a_signature_has_no_results(check):
    bundle = pkcs7.serialize_certificates([authority().certificate], Encoding.DER)
    for content in (b"", b"text", b"<a/>", plain_pdf(), plain_pdf("/ByteRange [0 1 2 3]"), bundle, zip_of({"a": b"a"})):
        assert check(content) == []


def test_something_offered_as_a_signature_always_has_a_result(check):
    assert verdicts(check(b"not a signature", b"text")) == [("unchecked", False)]


def test_a_large_attached_signature_is_not_held_in_memory(saved):
    check_signatures(saved(cms(b"loads the libraries", detached=False)))
    path = saved(cms(bytes(40_000_000), detached=False))
    tracemalloc.start()
    (found,) = check_signatures(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.integrity == Integrity.INTACT
    assert peak < 25_000_000


def test_a_pdf_signed_twice_has_two_valid_signatures(check):
    found = check(signed_pdf(signed_pdf(plain_pdf()), field="Second"))
    assert [(one.kind, one.valid) for one in found] == [(Kind.PADES, True)] * 2


def test_a_page_rewritten_after_signing_breaks_the_signature(check):
    from pyhanko.pdf_utils.generic import StreamObject
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

    writer, out = IncrementalPdfFileWriter(BytesIO(signed_pdf(plain_pdf()))), BytesIO()
    writer.add_stream_to_page(0, writer.add_object(StreamObject(stream_data=b"0 0 999 999 re f")))
    writer.write(out)
    (found,) = check(out.getvalue())
    assert (found.integrity, str(found.reason)) == (Integrity.BROKEN, "The PDF was changed after it was signed.")


@pytest.mark.parametrize(
    "change", [lambda pdf: pdf + b"more", lambda pdf: pdf[:-40], lambda pdf: pdf.replace(b"Minutes", b"Minutes!")]
)
def test_a_signed_pdf_that_grew_or_shrank_is_not_valid(check, change):
    assert [found.valid for found in check(change(signed_pdf(plain_pdf())))] == [False]


def test_an_expired_certificate_is_trusted_only_with_a_trusted_timestamp(check):
    former = issue("Former secretary", authority(), expired=True)
    then = datetime.now(UTC).replace(microsecond=0) - timedelta(days=50)
    (plain,), (stamped,) = (check(signed_pdf(plain_pdf(), former, stamped_at=at)) for at in (None, then))
    assert (plain.integrity, plain.trusted, "expired" in str(plain.reason)) == (Integrity.INTACT, False, True)
    assert (stamped.valid, stamped.signed_at) == (True, then)


def test_trust_roots_come_from_a_file_or_a_folder(saved):
    first, second = authority().certificate, secretary().certificate
    bundle = saved(first.public_bytes(Encoding.PEM) + second.public_bytes(Encoding.PEM), "roots/a.pem")
    saved(first.public_bytes(Encoding.DER), "roots/b.cer")
    saved(b"Notes", "roots/README")
    assert load_trust_roots(bundle) == (first, second)
    assert load_trust_roots(bundle.parent) == (first, second, first)
    with pytest.raises(InputError, match=r"bad\.pem"):
        load_trust_roots(saved(b"no", "bad.pem"))
