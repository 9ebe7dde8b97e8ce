from dataclasses import replace
from io import BytesIO

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from portal.packages.signatures import Trust, check_signatures
from portal.packages.signatures.revocation import ValidationData
from portal.packages.signatures.trust_sources import Held, Sources, refresh
from tests.support.signing import authority, cms, issue, plain_pdf, secretary, signed_pdf
from tests.support.trust import commission, crl, days_ago, list_of_lists, list_server, national_list, ocsp_answer


@pytest.fixture
def judge(saved):
    def run(trust, content=None):
        (found,) = check_signatures(saved(content or cms(b"text", detached=False)), trust_roots=trust)
        assert found.is_intact
        assert found.valid == (found.standing == "trusted")
        return found.standing, found.revocation

    return run


@pytest.fixture
def signers(saved):
    return str(saved(commission().certificate.public_bytes(Encoding.PEM), "signers.pem"))


def rooted(lists=(), answers=()):
    return Trust([authority().certificate], supplied=ValidationData((), tuple(lists), tuple(answers)))


def test_an_unknown_authority_is_said_to_be_that_even_if_the_certificate_has_expired(judge):
    content = cms(b"text", issue("Former secretary", authority(), expired=True), detached=False)
    assert [judge(trust, content)[0] for trust in (Trust(), rooted())] == ["unknown authority", "expired"]


def test_revocation_is_checked_only_with_current_data_from_the_authority(judge):
    stranger, unchecked = issue("Stranger", elliptic=True), ("trusted", "not checked")
    for trust, expected in [
        (rooted(), unchecked),
        (rooted([crl()]), ("trusted", "not revoked")),
        (rooted([crl(secretary())]), ("revoked", "revoked")),
        (rooted([crl(made=30)]), unchecked),
        (rooted([crl(scope=x509.DeltaCRLIndicator(1))]), unchecked),
        (rooted([crl(scope=x509.IssuingDistributionPoint(None, None, False, True, None, False, False))]), unchecked),
        (rooted([crl(secretary(), made=30, on=40)]), ("revoked", "revoked")),
        (rooted([crl(secretary(), by=stranger), b"junk"]), unchecked),
        (rooted(answers=[ocsp_answer(secretary())]), ("trusted", "not revoked")),
        (rooted(answers=[ocsp_answer(secretary(), revoked=True)]), ("revoked", "revoked")),
        (rooted(answers=[ocsp_answer(secretary(), by=secretary())]), unchecked),
    ]:
        assert judge(trust) == expected


def test_a_signature_stamped_before_its_certificate_was_revoked_stands(judge):
    trust = rooted([crl(secretary(), on=5)])
    found = [judge(trust, signed_pdf(plain_pdf(), stamped_at=days_ago(days)))[0] for days in (10, 2)]
    assert found == ["trusted", "revoked"]


def test_revocation_data_inside_a_pdf_is_used(judge):
    from pyhanko.pdf_utils.generic import ArrayObject, DictionaryObject, StreamObject
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

    writer, out = IncrementalPdfFileWriter(BytesIO(signed_pdf(plain_pdf()))), BytesIO()
    lists = ArrayObject([writer.add_object(StreamObject(stream_data=crl(secretary())))])
    writer.root["/DSS"] = DictionaryObject({"/CRLs": lists})
    writer.update_root()
    writer.write(out)
    assert judge(rooted(), out.getvalue()) == ("revoked", "revoked")


def test_supplied_data_is_read_from_a_folder_and_what_is_unreadable_is_named(saved):
    saved(crl(), "revocation/a.crl")
    saved(ocsp_answer(secretary()), "revocation/b.ocsp")
    data, (problem,) = Sources(revocation=str(saved(b"no", "revocation/c.crl").parent)).supplied()
    assert (len(data.lists), len(data.answers), "c.crl" in str(problem)) == (1, 1, True)


def test_lists_come_from_the_administrators_address_and_the_last_good_ones_stay(judge, signers):
    with list_server() as server:
        sources = Sources(lists=f"{server.url}/eu.xml", list_signers=signers)
        held = Held.from_json(refresh(sources, Held()).to_json())
        assert (held.problems, held.is_due(sources), judge(sources.trust(held))[0]) == ((), False, "trusted")
        for content, cause in [
            (national_list().replace(b"granted", b"withdrawn"), "does not hold"),
            (national_list(commission()), "not known to issue"),
            (national_list(sequence=1), "older"),
            (national_list(days_left=-1), "out of date"),
            (b"<html/>", "not a trusted list"),
        ]:
            server.files["/es.xml"] = content
            later = refresh(sources, held)
            assert [cause in str(problem) for problem in later.problems] == [True]
            assert later.lists[1] == held.lists[1]
    assert judge(replace(sources, lists="elsewhere").trust(held))[0] == "list missing"
    lapsed = replace(held, lists=tuple(replace(one, next_update=days_ago(1)) for one in held.lists))
    assert judge(sources.trust(lapsed))[0] == "list missing"


def test_no_address_in_a_file_or_in_an_unverified_list_is_opened(judge, saved, signers):
    with list_server() as server:
        folder = saved(server.files["/eu.xml"], "lists/eu.xml").parent
        sources = Sources(lists=str(folder), list_signers=signers)
        assert "Put the national lists" in str(refresh(sources, Held()).problems[0])
        saved(national_list(), "lists/es.xml")
        held = refresh(sources, Held())
        assert (held.problems, judge(sources.trust(held))[0]) == ((), "trusted")
        assert refresh(Sources(lists=f"{server.url}/eu.xml"), Held()).lists == ()  # Not the real Commission's.
        assert server.asked == ["/eu.xml"]


def test_a_listed_authority_counts_only_for_its_service_and_its_time(judge, saved, signers):
    sources = Sources(lists=str(saved(list_of_lists(), "lists/eu.xml").parent), list_signers=signers)
    earlier = signed_pdf(plain_pdf(), stamped_at=days_ago(20))
    for options, content, expected in [
        ({"withdrawn": 10}, None, "unknown authority"),
        ({"withdrawn": 10}, earlier, "trusted"),
        ({"kind": "TSA/QTST"}, None, "unknown authority"),
    ]:
        saved(national_list(**options), "lists/es.xml")
        assert judge(sources.trust(refresh(sources, Held())), content)[0] == expected
