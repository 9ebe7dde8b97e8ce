import json
from datetime import timedelta

import pytest

from portal.connectors.errors import OutcomeUnknown, Refused, Unavailable
from portal.connectors.saem.client import Client
from portal.connectors.saem.signing import Token
from portal.packages.errors import InputError
from tests.support.needs import shared
from tests.support.saem import DROP, SECRET, TOKEN, Reply
from tests.support.saem.holdings import eac


def client(saem, secret=SECRET, digest="sha512"):
    return Client(saem.url + "/", Token(TOKEN, secret, digest))


def test_signatures_match_the_vectors_that_the_real_server_accepts():
    vectors = json.loads(shared("saem/signature-vectors.json").read_text())
    assert len(vectors) == 4
    for v in vectors:
        token = Token(v["token_id"], v["secret"], v["digest"])
        assert token.sign(v["method"], v["url"], v["body"].encode(), v["content_type"] or "", v["date"]) == {
            v["body_hash_header"]: v["body_hash"],
            "Date": v["date"],
            "Authorization": v["authorization"],
        }


@pytest.mark.parametrize("digest", ["md5", "sha512"])
def test_every_kind_of_request_is_signed_with_either_digest(saem, digest):
    saem.digest, signed = digest, client(saem, digest=digest)
    signed.mint_ark("12345/o67")
    signed.submit_record(eac("Mairie").encode())
    signed.oai.get_record("ark:/12345/a1", "rdf")
    assert [asked.authenticated for asked in saem.asked] == [True] * 3


@pytest.mark.parametrize(
    "written",
    ["ark:/12345/o67", " 12345/o67 ", "ark://12345/o67", "ARK:12345/o67", "https://saem.example.org/ark:/12345/o67/"],
)
def test_an_organisation_is_found_however_its_ark_is_written(saem, written):
    assert client(saem).mint_ark(written) == "ark:/12345/rf0000001g"


def test_something_that_is_no_ark_is_refused_unsent(saem):
    with pytest.raises(InputError, match="o67 is not an ARK"):
        client(saem).mint_ark("o67")
    assert saem.asked == []


def test_an_error_that_comes_with_http_200_is_a_refusal(saem):
    with pytest.raises(Refused, match='No organization matching identifier "12345/u1"'):
        client(saem).mint_ark("12345/u1")


@pytest.mark.parametrize("fault", [{"secret": "wrong"}, {"digest": "md5"}])
def test_a_rejected_token_gets_a_hint_about_clocks(saem, fault):
    with pytest.raises(Refused, match=r"secret.*MD5.*clocks"):
        client(saem, **fault).check_token()
    with pytest.raises(Refused, match="clocks"):
        client(saem, **fault).submit_record(eac("Mairie").encode())


def test_clocks_that_are_apart_are_named_as_the_cause(saem):
    saem.clock_ahead = timedelta(minutes=20)
    with pytest.raises(Refused, match="20 min apart"):
        client(saem).mint_ark("12345/o67")


def test_checking_a_token_mints_nothing(saem):
    client(saem).check_token()
    assert saem.asked[0].authenticated
    assert saem.minted == []


@pytest.mark.parametrize("as_documented", [False, True])
def test_a_record_gets_its_ark_or_its_error_in_either_shape_of_reply(saem, as_documented):
    saem.as_documented = as_documented
    assert client(saem).submit_record(eac("Mairie").encode()) == "ark:/12345/r000000001"
    with pytest.raises(Refused, match="Unexpected EAC data: Missing tag control"):
        client(saem).submit_record(b"<eac-cpf/>")


@pytest.mark.parametrize("reply", [DROP, Reply("<html>Gateway timeout</html>", 504), Reply("[]"), Reply('{"ark": 7}')])
def test_without_a_proper_reply_a_record_may_exist_and_an_ark_may_be_asked_for_again(saem, reply):
    saem.after = lambda asked: reply
    with pytest.raises(OutcomeUnknown):
        client(saem).submit_record(eac("Mairie").encode())
    with pytest.raises(Unavailable):
        client(saem).mint_ark("12345/o67")


def test_schemes_are_listed_and_read_one_by_one(saem):
    [only] = client(saem).concept_schemes("fr")
    assert (only.title, len(only.concepts)) == ("Matières", 3)

    saem.holdings.scheme("s2", "Lieux")
    saem.holdings.concept("c9", "Bordeaux", "s2")
    assert {scheme.title: scheme.concepts for scheme in client(saem).concept_schemes("fr")} == {
        "Matières": [],
        "Lieux": [],
    }
    [places] = client(saem).concept_scheme(str(saem.holdings.records["s2"].eid), "fr")
    assert [concept.label for concept in places.concepts] == ["Bordeaux"]
