import copy
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
import xmlsec
from lxml import etree

from portal.connectors.errors import Refused
from portal.connectors.exchange import Grant
from portal.connectors.iarxiu import namespaces as ns
from portal.connectors.iarxiu.envelope import signed_envelope
from portal.packages.keys import KeyPair
from portal.vault.registry import Fonds
from tests.vault.local import ARCHIVIST, NEIGHBOUR, READER, I, fault_code

ID = f"{{{ns.WSU}}}Id"


@pytest.fixture(scope="module")
def stranger():
    return KeyPair.generate("Another application")


def request(key, identity=ARCHIVIST, **options):
    return etree.fromstring(signed_envelope(I.GetUploadTicketRequest(), identity, key, **options))


def part(envelope, name):
    return envelope.find(f".//{{*}}{name}")


def remove(element):
    element.getparent().remove(element)


def signed_again(envelope, key):
    """A correct signature over whatever the references now name."""
    context = xmlsec.SignatureContext()
    context.key = xmlsec.Key.from_memory(key.key_pem, xmlsec.constants.KeyDataFormatPem)
    for element in envelope.xpath("//*[@wsu:Id]", namespaces={"wsu": ns.WSU}):
        context.register_id(element, "Id", ns.WSU)
    context.sign(part(envelope, "Signature"))
    return envelope


def reference_to(envelope, name):
    return envelope.find(f".//{{{ns.DS}}}Reference[@URI='#{part(envelope, name).get(ID)}']")


def answer(local, envelope):
    return fault_code(etree.fromstring(local.post(etree.tostring(envelope)).content))


@pytest.mark.parametrize("digest", ["sha1", "sha256"])
def test_a_well_signed_request_is_answered(local, digest):
    assert answer(local, request(local.key, digest=digest)) == ""


def test_the_timestamp_need_not_be_signed(local):
    envelope = request(local.key)
    remove(reference_to(envelope, "Timestamp"))
    assert answer(local, signed_again(envelope, local.key)) == ""


def test_an_unsigned_request_is_refused(local):
    envelope = request(local.key)
    remove(part(envelope, "Signature"))
    assert answer(local, envelope) == "VAULT-UNSIGNED"


def _move_aside(envelope, name, keep_id):
    original = part(envelope, name)
    forged = copy.deepcopy(original)
    forged.set("forged", "true")
    if not keep_id:
        forged.set(ID, "forged")
    original.addnext(forged)
    etree.SubElement(part(envelope, "Header"), "Wrapper").append(original)


ALTERATIONS = {
    "the body": lambda e: part(e, "GetUploadTicketRequest").set("added", "1"),
    "the user": lambda e: setattr(part(e, "NameID"), "text", "somebody else"),
    "a body moved aside": lambda e: _move_aside(e, "Body", keep_id=False),
    "a body moved aside, its id repeated": lambda e: _move_aside(e, "Body", keep_id=True),
    "a context moved aside": lambda e: _move_aside(e, "Context", keep_id=False),
    "a context moved aside, its id repeated": lambda e: _move_aside(e, "Context", keep_id=True),
    "a second body": lambda e: e.append(copy.deepcopy(part(e, "Body"))),
    "a second context": lambda e: part(e, "Header").append(etree.Element(f"{{{ns.HEADERS}}}Context")),
    "an id used twice": lambda e: etree.SubElement(part(e, "Header"), "Decoy", Id=part(e, "Body").get(ID)),
    "an object": lambda e: etree.SubElement(part(e, "Signature"), f"{{{ns.DS}}}Object"),
    "no timestamp": lambda e: remove(part(e, "Timestamp")),
}


@pytest.mark.parametrize("alter", ALTERATIONS.values(), ids=ALTERATIONS)
def test_a_request_altered_after_signing_is_refused(local, alter):
    envelope = request(local.key)
    alter(envelope)
    assert answer(local, envelope) == "VAULT-BADSIGNATURE"


def _also_sign_another(envelope):
    etree.SubElement(part(envelope, "Header"), "Other", {ID: "other"})
    extra = copy.deepcopy(reference_to(envelope, "Body"))
    extra.set("URI", "#other")
    part(envelope, "SignedInfo").append(extra)


COVERAGES = {
    "not the body": lambda e: remove(reference_to(e, "Body")),
    "not the context": lambda e: remove(reference_to(e, "Context")),
    "the body twice": lambda e: part(e, "SignedInfo").append(copy.deepcopy(reference_to(e, "Body"))),
    "another element too": _also_sign_another,
    "another transform": lambda e: part(e, "Transform").set("Algorithm", xmlsec.constants.TransformInclC14N.href),
}


@pytest.mark.parametrize("change", COVERAGES.values(), ids=COVERAGES)
def test_a_true_signature_over_anything_but_body_and_context_is_refused(local, change):
    envelope = request(local.key)
    change(envelope)
    assert answer(local, signed_again(envelope, local.key)) == "VAULT-BADSIGNATURE"


def test_a_reference_to_a_file_is_refused_before_it_is_followed(local, tmp_path):
    (tmp_path / "outside.xml").write_text("<a/>")
    envelope = request(local.key)
    reference_to(envelope, "Timestamp").set("URI", (tmp_path / "outside.xml").as_uri())
    assert "a reference is not to the Body" in local.post(etree.tostring(envelope)).text


def test_a_comment_cannot_cut_a_signed_name_short(local):
    envelope = etree.tostring(request(local.key, replace(READER, groups=("archivists-friends",))))
    reply = local.post(envelope.replace(b"archivists-friends", b"archivists<!---->-friends"))
    assert "VAULT-FORBIDDEN" in reply.text


def test_the_owners_certificate_with_another_key_is_refused(local, stranger):
    assert answer(local, request(KeyPair(local.key.certificate_pem, stranger.key_pem))) == "VAULT-BADSIGNATURE"


@pytest.mark.parametrize(("minutes", "code"), [(-8, "VAULT-EXPIRED"), (-5.5, ""), (1, ""), (10, "VAULT-EXPIRED")])
def test_a_request_is_good_for_five_minutes_and_a_little_skew(local, minutes, code):
    assert answer(local, request(local.key, now=datetime.now(UTC) + timedelta(minutes=minutes))) == code


def test_an_old_request_cannot_be_revived_with_a_new_timestamp(local):
    envelope = request(local.key, now=datetime.now(UTC) - timedelta(hours=1))
    remove(reference_to(envelope, "Timestamp"))
    signed_again(envelope, local.key)
    part(envelope, "Security").replace(part(envelope, "Timestamp"), part(request(local.key), "Timestamp"))
    assert answer(local, envelope) == "VAULT-EXPIRED"


def test_an_unknown_or_an_expired_certificate_is_not_trusted(local, stranger):
    expired = KeyPair.generate("Expired", days=-1)
    local.service.registry.trust(Fonds("town", "general"), expired.certificate)
    assert [answer(local, request(key)) for key in (stranger, expired)] == ["VAULT-UNTRUSTED"] * 2


@pytest.mark.parametrize("fonds", ["missing", ""])
def test_a_request_must_name_a_fonds_that_exists(local, fonds):
    assert answer(local, request(local.key, replace(ARCHIVIST, fonds=fonds))) == "VAULT-FONDS"


def test_an_admitted_application_reaches_its_own_fonds_only_and_administers_nothing(local, stranger):
    local.service.registry.trust(Fonds("town", "general"), stranger.certificate)
    assert [answer(local, request(stranger, who)) for who in (ARCHIVIST, NEIGHBOUR)] == ["", "VAULT-FONDS"]
    archive = local.connect(stranger)
    assert [(listed.name, listed.fonds) for listed in archive.organisations(READER)] == [("The town", ("general",))]
    for call in (
        archive.create_fonds,
        archive.grants,
        archive.last_fixity,
        archive.keeper().report,
        lambda i: archive.keeper().record_loss(i, "any"),
        lambda i: archive.set_grants(i, [Grant("g")]),
    ):
        with pytest.raises(Refused, match="Only the portal that owns"):
            call(ARCHIVIST)


def test_the_owner_can_be_given_by_a_setting(open_vault, stranger):
    local = open_vault(owner_certificate=stranger.certificate_pem)
    assert [answer(local, request(key)) for key in (stranger, local.key)] == ["", "VAULT-UNTRUSTED"]


@pytest.mark.parametrize("body", [b"", b"<html/>", b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'])
def test_what_is_no_envelope_gets_a_fault(local, body):
    assert fault_code(etree.fromstring(local.post(body).content)) == "VAULT-INVALID"
