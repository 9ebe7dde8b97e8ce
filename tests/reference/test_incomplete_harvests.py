import json
import re
from datetime import timedelta

import pytest

from portal.reference import harvest_results
from portal.reference.models import Profile
from tests.support.people import signed_in
from tests.support.saem import DROP, Reply
from tests.support.saem.harvests import FIRST, command, counts, harvest, lists
from tests.support.saem.holdings import eac

EMPTY = '<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><{verb}/></OAI-PMH>'


def add_authorities(saem, *numbers):
    for number in numbers:
        saem.holdings.authority(f"r{number}", eac(f"Mairie {number}"))


@pytest.mark.parametrize("bad", [2, 3, 5], ids=["first page", "middle page", "last page"])
def test_the_good_records_arrive_and_the_bad_one_is_named(service, saem, bad):
    add_authorities(saem, 2, 3, 4, 5)
    saem.holdings.spoil(f"r{bad}")

    done = harvest(service)

    others = [f"Mairie {number}" for number in (2, 3, 4, 5) if number != bad]
    assert (done.incomplete, lists(service)["Authority records"]) == (["authorityrecord"], ["Conseil général", *others])
    assert list(map(str, done.notes)) == [
        f"ark:/12345/r{bad} was left as it was. The service could not export it as eac."
    ]
    assert sum(asked.arguments["verb"] == "GetRecord" for asked in saem.asked) <= saem.oai.page_size


@pytest.mark.parametrize("reply", [Reply("<html>Internal error</html>", 500), Reply("<OAI-PMH>\x0b")])
def test_a_record_that_crashes_or_garbles_its_page_costs_only_itself(service, saem, reply):
    saem.after = lambda asked: (
        reply if "c2" in saem.oai.answer(asked.arguments, saem.now).partition("<metadata>")[2] else None
    )
    saem.holdings.concept("c3", "chemin de fer", "s1")
    assert "ark:/12345/c2" in str(harvest(service).notes[0])
    assert lists(service)["Matières"] == ["chemin de fer", "économie"]


def test_an_outage_is_not_blamed_on_a_record(harvested, saem):
    saem.holdings.spoil("c1")
    saem.before = lambda asked: DROP if asked.arguments["verb"] == "GetRecord" else None
    assert (harvest(harvested).state, lists(harvested)) == ("failed", FIRST)


@pytest.mark.parametrize("whole", [False, True])
def test_a_set_loses_nothing_until_all_of_it_arrives_and_the_next_harvest_skips_nothing(harvested, saem, whole):
    add_authorities(saem, 2)
    saem.holdings.spoil("r2")
    saem.holdings.remove("r1")
    saem.holdings.spoil("c1")
    saem.holdings.remove("c3")
    saem.clock_ahead = timedelta(minutes=3)  # Past the overlap between two harvests.
    assert (counts(harvest(harvested, whole=whole)).get("Authority records"), lists(harvested)) == (None, FIRST)

    for name in ("r2", "c1"):
        saem.holdings.records[name].unexportable = ()
    mended = harvest(harvested)

    assert (mended.incomplete, counts(mended)["Authority records"]) == ([], (1, 0, 1))
    assert lists(harvested)["Matières"] == ["transport", "économie"]
    assert harvest(harvested).since is not None


def test_a_list_that_is_cut_short_both_ways_retires_nothing(harvested, saem):
    saem.before = lambda asked: (
        Reply(EMPTY.format_map(asked.arguments)) if "resumptionToken" in asked.arguments else None
    )
    done = harvest(harvested, whole=True)
    assert (done.incomplete, lists(harvested)) == (["concept:in_scheme:12345/s1"], FIRST)
    assert "broke off the list" in str(done.notes[0])


def test_an_empty_page_that_has_a_token_is_read_record_by_record_too(harvested, saem):
    def emptied(asked):
        answer = saem.oai.answer(asked.arguments, saem.now)
        if asked.arguments["verb"] == "ListRecords" and "</resumptionToken>" in answer:
            return Reply(re.sub("<record>.*</record>", "", answer))
        return None

    saem.before = emptied
    assert (counts(harvest(harvested, whole=True)), lists(harvested)) == ({}, FIRST)


def test_a_profile_that_fails_in_one_format_is_kept_and_holds_up_no_other_set(harvested, saem):
    saem.holdings.profile("p2", "Délibérations", "u1")
    for name in ("p1", "p2"):
        saem.holdings.spoil(name, "seda1rng")
    saem.holdings.remove("c3")

    assert counts(harvest(harvested)) == {"SEDA profiles": (1, 0, 0), "Matières": (0, 0, 1)}
    assert set(Profile.objects.values_list("title", "format")) == {
        ("Délibérations", "seda02xsd"),
        ("Marchés publics", "seda02xsd"),
        ("Marchés publics", "seda1rng"),
    }


def test_a_unit_that_fails_keeps_its_roles_and_its_profiles(harvested, saem):
    saem.holdings.spoil("u1")
    done = harvest(harvested, whole=True)
    assert (counts(done), len(done.notes), Profile.objects.first().agents) == ({}, 1, ["ark:/12345/u1"])


def test_the_page_and_the_command_name_what_failed(site_admin, service, saem, capsys, monkeypatch):
    monkeypatch.setattr(harvest_results, "MAX_NOTES", 2)
    add_authorities(saem, 2, 3)
    for name in ("r1", "r2", "r3"):
        saem.holdings.spoil(name)

    assert json.loads(command("harvest", "saem", "--json"))["incomplete"] == ["authorityrecord"]

    page = signed_in(site_admin).get(f"/administration/reference/{service.pk}/").text
    assert "Incomplete" in page
    for text in (page, capsys.readouterr().err):
        assert all(part in text for part in ("nothing was retired", "ark:/12345/r2", "Further warnings: 1."))
