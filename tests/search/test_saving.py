from django.contrib.auth.models import Group
from django.urls import reverse

from portal.accounts.models import Membership, Role
from portal.search import models
from portal.search.jobs import forget_revoked_searches
from portal.search.models import SavedSearch
from tests.support.consulting import link, put, search_url, text_of, titles
from tests.support.packages import document
from tests.support.people import make_user, signed_in


def save(user, fonds, name="Censuses", address="q=padr%C3%B3&sort=title&page=3"):
    url = search_url(fonds, "save") if fonds else reverse("search:save")
    return signed_in(user).post(url, {"name": name, "address": address})


def test_a_saved_search_runs_afresh(fonds, researcher):
    client = signed_in(researcher)
    assert titles(client.get(save(researcher, fonds).url)) == []
    put(fonds, document(titol="Padró"), document())
    assert titles(client.get(link(client.get(search_url(fonds)), "Censuses"))) == ["Padró"]


def test_saving_under_the_same_name_replaces_it(fonds, researcher):
    for place in (fonds, None):
        save(researcher, place)
        save(researcher, place, address="q=acta")
    assert [saved.address for saved in SavedSearch.objects.all()] == ["q=acta", "q=acta"]


def test_only_its_owner_sees_or_removes_it(fonds, researcher, archivist):
    save(researcher, fonds)
    removal = reverse("search:forget", args=[SavedSearch.objects.get().pk])
    assert "Censuses" not in text_of(signed_in(archivist).get(search_url(fonds)))
    assert signed_in(archivist).post(removal).status_code == 404
    signed_in(researcher).post(removal)
    assert not SavedSearch.objects.exists()


def test_it_ends_with_the_membership(fonds, make_fonds, researcher, clerk):
    Membership.objects.create(fonds=make_fonds(), user=researcher, role=Role.RESEARCHER)
    student, students = make_user("student"), Group.objects.create(name="Students")
    student.groups.add(students)
    Membership.objects.create(fonds=fonds, group=students, role=Role.RESEARCHER)
    for user in (researcher, clerk, student):
        save(user, fonds)
        save(user, None)
    Membership.objects.filter(fonds=fonds, group=None).delete()
    assert not SavedSearch.objects.visible_to(researcher).filter(fonds=fonds).exists()
    forget_revoked_searches()
    kept = set(SavedSearch.objects.values_list("user__username", "fonds"))
    assert kept == {("researcher", None), ("student", None), ("student", fonds.pk)}


def test_a_blank_name_and_one_search_too_many_are_refused(fonds, researcher, monkeypatch):
    monkeypatch.setattr(models, "MAX_SAVED", 1)
    assert "Give the search a name" in text_of(save(researcher, fonds, name=" "))
    save(researcher, fonds)
    assert "Remove one first" in text_of(save(researcher, fonds, name="Another"))
