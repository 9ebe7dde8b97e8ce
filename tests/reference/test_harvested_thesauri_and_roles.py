import json
from importlib import import_module

import pytest
from django.apps import apps
from django.core.management import CommandError
from django.urls import reverse

from portal.reference import harvesting, schemes
from portal.reference.lists import BoundList
from portal.reference.models import Harvest, Profile, Term
from tests.support.deposits import draft, settle
from tests.support.lists import bind
from tests.support.people import signed_in
from tests.support.saem import DROP
from tests.support.saem.harvests import FIRST, command, counts, harvest, lists

TOPICS, LANGUAGES = "ark:/12345/s1", "ark:/12345/s2"


@pytest.fixture(autouse=True)
def languages(saem):
    saem.holdings.scheme("s2", "Langues")
    saem.holdings.concept("l1", "", "s2", labels={"seda-02": "de", "seda": "deu", "en": "German"})
    saem.holdings.concept("l2", "", "s2", labels={"seda-02": "fr", "seda": "fra", "en": "French", "fr": "français"})
    saem.holdings.concept("l3", "", "s2", labels={"seda-02": "zz", "seda": "zzz"})


def thesauri(service):
    return sorted(map(str, service.term_lists.filter(kind="concepts", offered__gt=0)))


def concept_sets(saem):
    return {name for asked in saem.asked if (name := asked.arguments.get("set", "")).partition(":")[0] == "concept"}


def test_a_code_finds_its_term_and_is_a_label_only_where_there_is_no_other(harvested):
    listed = harvested.term_lists.get(key=LANGUAGES)
    assert list(listed.terms.order_by("key").values_list("label", "code", "alternatives")) == [
        ("German", "deu", []),
        ("français", "fra", ["French"]),
        ("zzz", "zzz", []),
    ]
    assert [BoundList(listed).resolve(code).value for code in ("deu", "de")] == ["German", "German"]


def test_an_upgrade_corrects_stored_labels_fetches_what_was_missed_and_keeps_bindings(harvested, fonds):
    listed = harvested.term_lists.get(key=LANGUAGES)
    bind(fonds, "descriptors", listed)
    Term.objects.filter(label="German").update(label="deu", code="")
    Term.objects.filter(label="Conseil général").update(retired=True)

    import_module("portal.reference.migrations.0004_read_everything_again").read_again(apps, None)

    assert harvested.harvests.first().state == "waiting"
    assert counts(harvest(harvested)) == {"Langues": (0, 1, 0), "Authority records": (1, 0, 0)}
    assert listed.bindings.exists()


@pytest.mark.parametrize(("gone", "left"), [(["s2"], ["Matières"]), (["s1", "s2"], [])])
def test_a_deprecated_schemes_terms_are_retired_until_it_is_published_again(harvested, saem, gone, left):
    for name in gone:
        saem.holdings.remove(name)
    assert "has withdrawn Langues" in str(harvest(harvested).notes[0])
    assert (harvest(harvested).notes, thesauri(harvested)) == ([], left)
    saem.holdings.scheme("s2", "Langues")
    assert counts(harvest(harvested)) == {"Langues": (3, 0, 0)}


def test_no_scheme_is_taken_for_deprecated_while_one_fails_to_export(harvested, saem):
    saem.holdings.spoil("s1")
    saem.holdings.remove("s2")
    assert (counts(harvest(harvested)), thesauri(harvested)) == ({}, ["Langues", "Matières"])


def test_a_service_that_shows_no_scheme_and_no_concept_retires_nothing(harvested, saem):
    for name in ("s1", "s2", "c1", "c2", "c3", "l1", "l2", "l3"):
        saem.holdings.remove(name)
    assert (len(harvest(harvested).notes), thesauri(harvested)) == (2, ["Langues", "Matières"])


def test_only_the_chosen_schemes_are_asked_for(service, saem):
    assert command("choose", "saem", "12345/s1") == f"{LANGUAGES}\t-\tLangues\n{TOPICS}\tchosen\tMatières\n"
    harvest(service)
    assert (concept_sets(saem), lists(service)) == ({"concept:in_scheme:12345/s1"}, FIRST)

    assert [row["chosen"] for row in json.loads(command("choose", "saem", "--all", "--json"))] == [True, True]
    assert counts(harvest(service)) == {"Langues": (3, 0, 0)}
    command("choose", "saem", "--none")
    assert (counts(harvest(service)), thesauri(service)) == ({}, [])


def test_a_choice_that_cannot_be_followed_changes_nothing(harvested, fonds):
    bind(fonds, "descriptors", harvested.term_lists.get(key=LANGUAGES))
    for ark, cause in [(TOPICS, "bound to Langues"), ("12345/s9", "no thesaurus ark:/12345/s9"), ("7", "not an ARK")]:
        with pytest.raises(CommandError, match=cause):
            command("choose", "saem", ark)
    assert (schemes.chosen_keys(harvested), thesauri(harvested)) == (None, ["Langues", "Matières"])


def test_a_deprecated_scheme_that_is_bound_outlives_a_choice_and_can_come_back(harvested, saem, fonds):
    bind(fonds, "descriptors", harvested.term_lists.get(key=LANGUAGES))
    saem.holdings.remove("s2")
    command("choose", "saem", TOPICS)
    assert counts(harvest(harvested)) == {"Langues": (0, 0, 3)}
    saem.holdings.scheme("s2", "Langues")
    assert counts(harvest(harvested)) == {"Langues": (3, 0, 0)}


def test_everybody_hears_that_a_bound_thesaurus_was_withdrawn(harvested, saem, fonds, clerk, archivist, site_admin):
    bind(fonds, "descriptors", harvested.term_lists.get(key=TOPICS))
    command("choose", "saem", TOPICS, LANGUAGES)
    saem.holdings.remove("s1")
    harvest(harvested)

    assert "Matières, offers no term" in str(settle(draft(clerk, fonds, descriptors="eau")).first_errors[0])
    assert "It offers no term" in signed_in(archivist).get(reverse("reference:fields", args=[fonds.pk])).text
    assert "on offer: Matières." in signed_in(site_admin).get(reverse("reference:service", args=[harvested.pk])).text


def test_the_page_saves_a_choice_and_replaces_the_harvest_under_way(harvested, saem, site_admin, run_jobs):
    client, address = signed_in(site_admin), f"/administration/reference/{harvested.pk}/thesauri/"
    under_way = harvesting.request(harvested)
    assert "Langues" in client.get(address).text
    assert "is not an ARK" in client.post(address, {"schemes": ["<b>"]}).text

    assert "Chosen for harvesting: 1." in client.post(address, {"schemes": [TOPICS]}, follow=True).text
    run_jobs()

    assert (Harvest.objects.get(pk=under_way.pk).state, harvested.harvests.first().state) == ("failed", "done")
    assert (concept_sets(saem), thesauri(harvested)) == ({"concept:in_scheme:12345/s1"}, ["Matières"])
    assert f'value="{TOPICS}" checked' in client.get(address).text
    saem.before = lambda asked: DROP
    assert "was cut" in client.post(address, follow=True).text
    assert schemes.chosen_keys(harvested) == [TOPICS]


def test_one_scheme_is_read_by_its_number_or_its_ark(service, saem):
    by_number = json.loads(command("schemes", "saem", str(saem.holdings.records["s2"].eid), "--json"))
    assert by_number == json.loads(command("schemes", "saem", LANGUAGES, "--json"))
    assert by_number[0]["concepts"][0] == {"key": "ark:/12345/l1", "label": "German", "code": "deu"}
    for other in ("999", "oai", "12345/s9", str(saem.holdings.records["c1"].eid)):
        with pytest.raises(CommandError, match="has no thesaurus"):
            command("schemes", "saem", other)


def test_roles_follow_their_sets_although_no_unit_is_marked_as_changed(harvested, saem):
    saem.holdings.records["u1"].subsets.remove("role:deposit")
    saem.holdings.records["u2"].subsets.add("role:deposit")
    saem.holdings.profile("p1", "Marchés publics", "u2")
    harvest(harvested)
    assert lists(harvested)["Transferring units"] == ["Archives départementales"]
    assert Profile.objects.first().agents == ["ark:/12345/u2"]


def test_a_role_of_the_services_own_gets_a_list(service, saem):
    saem.holdings.unit("u3", "Atelier", "o67", "binder")
    harvest(service)
    assert lists(service)["Units with the role binder"] == ["Atelier"]


@pytest.mark.parametrize("whole", [False, True])
def test_role_lists_follow_the_units_when_the_service_answers_for_no_role(harvested, saem, whole):
    saem.holdings.now = saem.now
    saem.holdings.unit("u3", "Atelier", "o67", "deposit")
    saem.holdings.profile("p1", "Marchés publics", "u3")
    saem.holdings.remove("u2")
    for name in ("u1", "u2", "u3"):
        saem.holdings.records[name].subsets.clear()
    harvest(harvested, whole=whole)
    assert lists(harvested)["Transferring units"] == ["Atelier", "Direction des routes"]
    assert lists(harvested)["Archival units"] == []
    assert Profile.objects.first().agents == ["ark:/12345/u3"]


def test_a_unit_keeps_a_role_that_it_states_although_the_roles_set_lacks_it(harvested, saem):
    saem.holdings.records["u1"].subsets.clear()
    assert counts(harvest(harvested, whole=True)) == {}


def test_a_role_whose_name_fits_no_set_is_kept_up_too(service, saem):
    saem.holdings.unit("u3", "Atelier", "o67", "service versé")
    harvest(service)
    saem.holdings.now = saem.now
    saem.holdings.unit("u4", "Reliure", "o67", "service versé")
    harvest(service)
    assert lists(service)["Units with the role service versé"] == ["Atelier", "Reliure"]
    saem.holdings.unit("u3", "Atelier", "o67")
    harvest(service)
    assert lists(service)["Units with the role service versé"] == ["Reliure"]


def test_a_stored_thesaurus_that_no_set_can_select_is_kept_with_a_warning(harvested):
    harvested.term_lists.filter(key=LANGUAGES).update(key="https://example.org/languages", title="Older")
    assert list(map(str, harvest(harvested).notes)) == ["Older has no ARK, so its terms are no longer kept up to date."]
    assert "Older" in thesauri(harvested)
