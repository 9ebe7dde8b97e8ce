import pytest

from portal.connectors.errors import OutcomeUnknown, Refused
from portal.connectors.exchange import SendOptions
from portal.packages.tree import Node, Package
from portal.packages.values import record_problems
from portal.packages.vocabulary import PUBLIC, Meaning
from tests.support.dimag.standin import AFIS_PREFIX
from tests.support.packages import document, file, record


@pytest.fixture
def template(dimag):
    dimag.server.has_afis = True
    dimag.fonds_options["afis_prefix"] = AFIS_PREFIX
    return dimag.archive.fetch_templates(dimag.archivist)[0]


def on_form(template, **values):
    values = {"fid-1": "Bauakte", "classificacio_seguretat_acces": PUBLIC} | values
    return Package(template.urn, Node("", [record(template.vocabulary, **values)], [file("a.txt", b"text")]))


def test_each_form_for_records_becomes_a_document_and_a_case_file_template(dimag, template):
    templates = dimag.archive.fetch_templates(dimag.archivist)

    assert [(str(t.label), t.is_case_file) for t in templates] == [
        ("Behördenakte (single document)", False),
        ("Behördenakte (case file)", True),
    ]
    title, number, level, *_ = template.vocabulary.fields
    assert (title.name, title.meaning, str(title.help)) == ("fid-1", Meaning.TITLE, "Text (max. 40 Z.)")
    assert (str(number.label), level.read_only, level.default) == ("Bestellsignatur", True, "Akte")
    assert dimag.archive.fetch_templates(dimag.member(afis_prefix="")) == []


def test_the_forms_rules_are_the_templates(template):
    def wrong(**values):
        return [name for name, _ in record_problems(on_form(template, **values).root.records[0])]

    assert wrong(**{"fid-3": "A 12/3"}) == []
    assert (
        wrong(**{"fid-1": None, "fid-3": "12"}) == wrong(**{"fid-1": "x" * 41, "fid-3": "A 1/2x"}) == ["fid-1", "fid-3"]
    )


def test_a_deposit_goes_to_the_afis_without_its_read_only_fields(dimag, template):
    aid = dimag.send(
        on_form(template, **{"fid-3": "A 12/3", "fid-6": "Akte", "entstehungs-zeitraum": "1998"})
    ).package_id

    held = dimag.server.objects[aid]
    assert aid.startswith(f"{AFIS_PREFIX}-")
    assert "importDoc" not in dimag.server.calls
    assert [held.get(name) for name in ("formid", "fid-3", "fid-6", "entstehungs-zeitraum")] == [
        "10010",
        "A 12/3",
        None,
        "1998",
    ]
    assert dimag.archive.describe(dimag.member(), aid).root.records[0].first("fid-3") == "A 12/3"


def test_a_lost_reply_is_recovered_even_if_the_afis_drops_the_reference(dimag, dimag_proxy, template):
    package = on_form(template)
    dimag.server.dropped_fields.add("alternate-id")
    dimag_proxy.drop_reply("importDocAfis")
    with pytest.raises(OutcomeUnknown):
        dimag.send(package, "once")

    assert dimag.archive.lookalikes(dimag.archivist, package, SendOptions("once")) == dimag.server.of_kind("O") != []


def test_a_package_that_is_not_on_a_form_is_refused(dimag, template):
    with pytest.raises(Refused, match="own forms"):
        dimag.send(document())
