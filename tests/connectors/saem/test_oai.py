from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
import requests
from lxml import etree

from portal.connectors.errors import Refused, Unavailable
from portal.connectors.saem import seda
from portal.connectors.saem.client import Busy, Client
from portal.connectors.saem.oai import CutShort, OaiError, Selection
from portal.connectors.saem.records import read_record
from portal.connectors.saem.signing import Token
from tests.support.needs import shared
from tests.support.saem import SECRET, TOKEN, Reply


@pytest.fixture
def oai(saem):
    return Client(saem.url, Token(TOKEN, SECRET)).oai


def names(verb, selection):
    page = verb(selection)
    found = list(page.items)
    while page.token:
        page = verb(selection, page.token)
        found += page.items
    return [record.identifier.removeprefix("ark:/12345/") for record in found]


def test_the_stand_ins_replies_pass_the_protocols_schema(saem, oai):
    # The protocol's schema describes the envelope, and leaves each record's metadata to a schema of its own.
    text = shared("saem/samples/OAI-PMH.xsd").read_bytes().replace(b'"strict"', b'"skip"')
    schema = etree.XMLSchema(etree.fromstring(text))
    saem.holdings.remove("u2")
    oai.identify(), oai.list_sets(), oai.list_metadata_formats(), oai.get_record("12345/r1", "eac")
    for selection in [("concept", "rdf"), ("organizationunit", "rdf"), ("profile", "seda02xsd"), ("none", "rdf")]:
        names(oai.list_records, Selection(*selection))
        names(oai.list_identifiers, Selection(*selection))
    requests_made = [asked.arguments for asked in saem.asked]
    assert len({arguments["verb"] for arguments in requests_made}) == 6
    for arguments in [*requests_made, {"verb": "Dance"}]:
        schema.assertValid(etree.fromstring(requests.get(f"{saem.url}/oai", arguments).content))


def test_the_repository_describes_itself(oai):
    assert oai.identify().name == "Référentiel"
    assert "organizationunit:role:deposit" in oai.list_sets().items
    assert oai.list_metadata_formats("ark:/12345/r1") == ["eac"]


@pytest.mark.parametrize("strict", [False, True])
def test_lists_are_followed_to_their_end_whether_a_token_needs_its_prefix_or_must_come_alone(saem, oai, strict):
    saem.oai.strict = strict
    for verb in (oai.list_identifiers, oai.list_records):
        assert names(verb, Selection("concept", "rdf")) == ["c1", "c2", "c3"]


@pytest.mark.parametrize(
    ("name", "prefix", "expected"),
    [
        ("organizationunit:role:deposit", "rdf", ["u1"]),
        ("concept:in_scheme:12345/s1", "rdf", ["c1", "c2", "c3"]),
        ("authorityrecord:used_by:12345/u1", "eac", ["r1"]),
        ("profile:transferring_agent:12345/u2", "seda1rng", []),
    ],
)
def test_hierarchical_and_relation_sets_select(oai, name, prefix, expected):
    assert names(oai.list_records, Selection(name, prefix)) == expected


@pytest.mark.parametrize("by_day", [False, True])
def test_dates_select_at_the_services_granularity(saem, oai, by_day):
    saem.oai.by_day = by_day
    saem.holdings.now = datetime(2020, 5, 17, 12, tzinfo=UTC)
    saem.holdings.agent("a2", "Agent B")
    between, by_day = datetime(2019, 1, 1, tzinfo=UTC), oai.identify().by_day
    assert names(oai.list_records, Selection("agent", "rdf", since=between, by_day=by_day)) == ["a2"]
    assert names(oai.list_records, Selection("agent", "rdf", until=between, by_day=by_day)) == ["a1"]


def test_a_deleted_record_has_no_metadata(saem, oai):
    saem.holdings.remove("a1")
    assert oai.get_record("ark:/12345/a1", "rdf") == ("ark:/12345/a1", True, None)


def test_a_unit_is_told_from_the_contact_and_organisation_in_its_graph(oai):
    unit = read_record(oai.get_record("ark:/12345/u1", "rdf"), "fr")
    assert (unit.label, unit.groups, unit.broader) == (
        "Direction des routes",
        ("deposit", "producer"),
        "ark:/12345/o67",
    )


@pytest.mark.parametrize("prefix", ["seda02xsd", "seda1rng"])
def test_a_profile_reads_the_same_in_xsd_and_relax_ng(oai, prefix):
    schema = oai.get_record("12345/p1", prefix).metadata
    assert seda.title(schema) == "Marchés publics"
    assert [rule[:4] for rule in seda.outline(schema)[0].rules] == [
        ("ArchivalProfile", True, False, ("ark:/12345/p1",)),
        ("Comment", False, True, ()),
    ]


def test_a_protocol_error_keeps_its_code(oai):
    with pytest.raises(OaiError) as raised:
        oai.list_records(Selection("agent", "eac"))
    assert raised.value.code == "cannotDisseminateFormat"


@pytest.mark.parametrize("body", ["<html><body>Sign in</body></html>", "<other/>", "<OAI-PMH>", ""])
def test_another_reply_never_passes_for_an_empty_list(saem, oai, body):
    saem.before = lambda asked: Reply(body)
    with pytest.raises(Unavailable):
        oai.list_records(Selection("concept", "rdf"))


def test_the_real_servers_empty_page_is_read_record_by_record(saem, oai):
    empty = Reply(shared("saem/replies/empty-ListRecords.xml").read_text())
    saem.before = lambda asked: empty if asked.arguments["verb"] == "ListRecords" else None
    assert names(oai.list_records, Selection("concept", "rdf")) == ["c1", "c2", "c3"]
    assert read_record(oai.list_records(Selection("authorityrecord", "eac")).items[0], "fr").label == "Conseil général"


def test_a_list_that_has_nothing_where_its_token_leads_has_not_ended(saem, oai):
    selection = Selection("concept", "rdf")
    token = oai.list_records(selection).token
    saem.holdings.remove("c3")
    with pytest.raises(CutShort):
        oai.list_records(selection, token)


def test_a_page_that_leads_to_itself_is_refused(saem, oai):
    first = requests.get(f"{saem.url}/oai?verb=ListRecords&set=concept&metadataPrefix=rdf").content.decode()
    saem.before = lambda asked: Reply(first)
    with pytest.raises(Refused, match="same page"):
        names(oai.list_records, Selection("concept", "rdf"))


def test_retry_after_is_read_as_seconds_or_as_a_date_on_the_services_clock(saem, oai):
    theirs = datetime(2020, 5, 17, tzinfo=UTC)
    as_date = {"Date": format_datetime(theirs), "Retry-After": format_datetime(theirs + timedelta(seconds=90))}
    for headers in ({"Retry-After": 90}, as_date):
        saem.before = lambda asked, headers=headers: Reply("", 503, headers)
        with pytest.raises(Busy) as raised:
            oai.identify()
        assert raised.value.seconds == 90
