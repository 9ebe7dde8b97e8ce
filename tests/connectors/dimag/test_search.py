import hashlib
from datetime import UTC, datetime, timedelta

import pytest

from portal.connectors.dimag.search import FILES, OBJECT
from portal.connectors.errors import Refused
from portal.connectors.query import Condition, Group, Match, Operator
from portal.packages.standard import SUMMARY
from tests.support.packages import case_file


def where(field, value, operator=Operator.LIKE, upper=None, vocabulary=SUMMARY):
    return Condition(vocabulary.urn, field, operator, value, upper)


def titles(dimag, query):
    return sorted(summary["title"] for summary in dimag.archive.find(dimag.archivist, query))


def add(dimag, *names):
    return [dimag.server.add_package(name, dimag.root) for name in names]


def test_a_result_has_the_summary_of_what_was_deposited(dimag):
    aid = dimag.deposit(case_file(codi_referencia="2024/0012", numero_expedient="007"))

    (found,) = dimag.archive.find(dimag.member(), None)

    assert datetime.now(UTC) - datetime.fromisoformat(found.pop("ingestDateTime")) < timedelta(minutes=30)
    assert found.keys() <= {field.name for field in SUMMARY.fields}
    expected = {"packageID": aid, "title": "Llicència d'obres", "referenceCode": "2024/0012", "fileNumber": "007"}
    expected |= {"seriesTitle": "Actes", "openingDate": "2024-01-08T00:00:00", "preingestUser": "clerk"}
    assert found.items() >= expected.items()


def test_and_and_or_combine_the_sets_of_hits(dimag):
    add(dimag, "red car", "red bus", "blue car", "blue van", "green bus")
    dimag.server.add_package("red car", dimag.other_root)

    def either(*words):
        return Group(Match.ANY, tuple(where("title", word) for word in words))

    found = titles(dimag, Group(Match.ALL, (either("red", "blue"), either("car", "bus"))))

    assert found == ["blue car", "red bus", "red car"]


def test_wildcards_stay_text_and_case_and_accents_do_not_matter(dimag):
    add(dimag, "50%_off", "50 cents off", "a_b", "axb", "c\\d", "Sol·licitud d’època")

    assert titles(dimag, where("title", "50%_off")) == titles(dimag, where("title", "%")) == ["50%_off"]
    assert titles(dimag, where("title", "a_b", Operator.EQUALS)) == ["a_b"]
    assert titles(dimag, where("title", "c\\")) == ["c\\d"]
    assert titles(dimag, where("title", "D'ÈPOCA")) == ["Sol·licitud d’època"]


@pytest.mark.parametrize("searchable", [{"beschreibung-inhalt"}, set()])
def test_a_file_number_is_found_whether_or_not_dimag_can_search_descriptions(dimag, searchable):
    dimag.server.searchable |= searchable
    dimag.deposit(case_file(titol="Wanted", numero_expedient="B-17"))
    dimag.deposit(case_file(titol="About B-17"))

    assert titles(dimag, where("fileNumber", "b-17")) == ["Wanted"]


def test_dates_files_and_dimags_own_fields_can_be_searched(dimag):
    dimag.deposit(case_file({"plan.tiff": b"plan"}, titol="Early", data_obertura="1714-09-11T00:00:00"))
    dimag.deposit(case_file(titol="Late", data_obertura="2024-01-08T00:00:00+01:00"))
    dimag.server.add_package("Older", dimag.root, signatur="EL 20/4")
    moment = datetime(2024, 1, 7, 23, tzinfo=UTC)
    md5 = hashlib.md5(b"plan").hexdigest().upper()

    assert titles(dimag, where("openingDate", moment, Operator.LESS)) == ["Early"]
    assert titles(dimag, where("openingDate", moment, Operator.BETWEEN, moment)) == ["Late"]
    assert titles(dimag, where("title", "Late", Operator.NOT_EQUALS)) == ["Early", "Older"]
    assert titles(dimag, where("md5", md5, Operator.EQUALS, vocabulary=FILES)) == ["Early"]
    assert titles(dimag, where("dateiname", ".TIFF", vocabulary=FILES)) == ["Early"]
    assert titles(dimag, where("signatur", "el 20", vocabulary=OBJECT)) == ["Older"]
    with pytest.raises(Refused, match="cannot search by packageHash"):
        titles(dimag, where("packageHash", 1))


def test_many_hits_take_one_connection_and_one_export_and_no_hits_take_none(dimag):
    add(dimag, *(f"Plan {number}" for number in range(200)))
    logins = dimag.sshd.logins

    assert titles(dimag, where("title", "nothing")) == []
    assert len(titles(dimag, where("title", "plan"))) == 200
    assert (dimag.sshd.logins - logins, dimag.server.calls.count("exportDoc")) == (1, 1)
    assert len(dimag.archive.find(dimag.archivist, None, limit=7)) == 7
    assert dimag.server.ramp_files() == []


def test_recent_changes_name_the_package_of_a_changed_file_by_the_servers_clock(dimag):
    changed, _ = add(dimag, "Changed", "Untouched")
    for held in dimag.server.objects.values():
        held["aenderungs-datum"] = "2025-07-01 11:59:00"
    dimag.server.objects[dimag.server.subtree(changed)[-1]]["aenderungs-datum"] = "2025-07-01 12:01:00"

    (found,) = dimag.archive.changed_since(dimag.archivist, datetime(2025, 7, 1, 10, tzinfo=UTC))

    assert (found["title"], found["lastModifDate"]) == ("Changed", "2025-07-01T12:01:00+02:00")
