import pytest

from portal.audit.models import Entry
from portal.packages.vocabulary import PUBLIC
from portal.reference.models import Binding, TermList
from tests.support.lists import add_series, import_topics, offered
from tests.support.people import make_user, signed_in


@pytest.fixture
def lists(fonds):
    return f"/fonds/{fonds.pk}/lists/"


def test_a_series_is_added_changed_and_retired_and_stays_readable(archivist, fonds, lists):
    client = signed_in(archivist)
    typed = {"code": " 007 ", "label": "Obres\x0b<b>majors</b>", "access": PUBLIC, "alternatives": "OM\r\n\r\nOM"}
    client.post(f"{lists}series/add/", typed)
    term = fonds.term_lists.get().terms.get()
    assert (term.code, term.label, term.access, term.alternatives) == ("007", "Obres <b>majors</b>", PUBLIC, ["OM"])

    page = client.post(f"{lists}series/{term.key}/", {**typed, "code": "008", "retired": "on"}, follow=True).text

    assert offered(fonds.term_lists.get()) == []
    assert all(text in page for text in ("008", "Obres &lt;b&gt;majors", "Retired"))
    actions = Entry.objects.filter(action__startswith="reference.").order_by("pk").values_list("action", flat=True)
    assert list(actions) == ["reference.term_saved", "reference.term_retired"]


def test_one_office_cannot_be_listed_under_two_spellings(archivist, fonds, lists):
    client = signed_in(archivist)
    client.post(f"{lists}producers/add/", {"label": "Intervenció"})
    assert "in the list already" in client.post(f"{lists}producers/add/", {"label": "INTERVENCIO"}).text
    assert offered(fonds.term_lists.get()) == ["Intervenció"]


def test_a_field_is_bound_and_its_list_cannot_be_removed_until_it_is_unbound(archivist, fonds, lists):
    client, topics = signed_in(archivist), import_topics(archivist, fonds)
    binding = f"{lists}fields/bind/?vocabulary={fonds.vocabularies[0].urn}"
    assert "Matières" in client.post(binding, {"list-descriptors": topics.pk}, follow=True).text
    assert client.post(f"{lists}{topics.pk}/remove/").status_code == 400

    client.post(binding, {"list-descriptors": ""})
    client.post(f"{lists}{topics.pk}/remove/")
    assert not TermList.objects.exists()


def test_another_organisations_lists_are_never_shown_or_bound(archivist, fonds, outsider):
    topics, series = import_topics(archivist, fonds), add_series(archivist, fonds, "007", "Llicències")
    theirs = outsider.memberships.get().fonds
    client, lists = signed_in(outsider), f"/fonds/{theirs.pk}/lists/"
    binding = f"{lists}fields/bind/?vocabulary={theirs.vocabularies[0].urn}"

    for url in (lists, f"{lists}series/", binding):
        assert not any(name in client.get(url).text for name in ("Matières", "Llicències"))
    for url in (f"{lists}{topics.pk}/", f"{lists}{topics.pk}/remove/", f"{lists}series/{series.key}/"):
        assert client.get(url).status_code == 404
    assert client.get(f"/fonds/{fonds.pk}/lists/").status_code == 404
    client.post(binding, {"list-descriptors": topics.pk})
    assert not Binding.objects.exists()


@pytest.mark.parametrize("role", ["clerk", "admin"])
def test_only_archivists_keep_the_lists(fonds, lists, role):
    client = signed_in(make_user("somebody", fonds, role))
    pages = "series/ series/add/ series/import/ series/export/ series/remove/ import/skos/ import/eac/ fields/"
    for page in [
        "",
        *pages.split(),
        "fields/bind/",
        "submissions/",
        "profiles/",
        "profiles/1/",
        "profiles/1/download/",
    ]:
        assert client.get(lists + page).status_code == 403, page
