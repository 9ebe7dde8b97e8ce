"""A template is the archive's word and no person's choice, so it opens nothing."""

import pytest

from portal.catalogue import harvesting
from portal.catalogue.models import Record
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.archives.fetching.conftest import errors, recheck, sections
from tests.support.deposits import SERIES, draft, settle
from tests.support.desk import ACCESS, Desk, set_defaults
from tests.support.iarxiu_administration.templates import item
from tests.support.lists import add_series

pytestmark = pytest.mark.one_database

DEFAULT, REQUIRED, FIXED = {"default": PUBLIC}, {"required": True, "default": PUBLIC}, {"fixed": PUBLIC}


@pytest.fixture
def ask(voc, publish):
    return lambda urn, asked: publish([voc.case], [voc.paper], items={urn: [item(ACCESS, **asked)]})


@pytest.mark.parametrize("is_new", [True, False])
@pytest.mark.parametrize("asked", [DEFAULT, REQUIRED, FIXED])
def test_a_public_value_for_the_whole_leaves_it_restricted(voc, ask, clerk, fonds, asked, is_new):
    ask(voc.case, asked if is_new else {})
    deposit = draft(clerk, fonds)
    ask(voc.case, asked)

    assert errors(recheck(deposit)) == ([("value", ACCESS)] if asked is FIXED else [])
    Desk(deposit).tab().press("Save")
    assert settle(deposit).values[ACCESS] == [RESTRICTED]
    Desk(deposit).tab().press("Save", **{f"root-{ACCESS}": PUBLIC})
    assert (errors(deposit), settle(deposit).public) == ([], True)


@pytest.mark.parametrize("asked", [DEFAULT, REQUIRED, FIXED])
def test_a_document_that_is_added_later_opens_nothing(voc, ask, sent, clerk, fonds, asked):
    ask(voc.paper, {})
    page = Desk(draft(clerk, fonds))
    ask(voc.paper, asked)
    page.add({"later.txt": b"Later"})

    if asked is DEFAULT:
        assert [values.get(ACCESS) for _, values in sections(sent(page.target))] == [None] * 3
    else:
        assert errors(page.target) == [("access-unchosen", ACCESS)]
        assert errors(page.edit(**{ACCESS: PUBLIC})) == []


@pytest.mark.both_databases
def test_nor_does_it_by_a_default_that_the_fonds_has_gained(voc, ask, clerk, fonds, fresh):
    ask(voc.paper, {})
    page = Desk(draft(clerk, fonds))
    ask(voc.paper, REQUIRED)
    set_defaults(fresh(), PUBLIC)
    page.add({"later.txt": b"Later"})
    assert errors(page.target) == [("access-unchosen", ACCESS)]


@pytest.mark.parametrize("chosen", [PUBLIC, RESTRICTED])
def test_a_document_that_must_state_its_access_states_the_case_file_s(voc, ask, sent, clerk, fonds, chosen):
    ask(voc.paper, REQUIRED)
    assert [values[ACCESS] for _, values in sections(sent(draft(clerk, fonds, **{ACCESS: chosen})))] == [chosen] * 2


def test_a_public_series_that_the_template_names_opens_nothing(desk, voc, publish, archivist, clerk, fonds):
    add_series(archivist, fonds, *SERIES.values(), PUBLIC)
    filed = desk.add_vocabulary("Voc_filed", *SERIES)
    publish([voc.case, filed], [voc.paper], items={filed: [item("codi_classificacio", default="A100")]})
    assert not settle(draft(clerk, fonds)).public


@pytest.mark.parametrize("is_signature", [False, True])
@pytest.mark.both_databases
def test_an_undescribed_document_s_restriction_reaches_the_catalogue(voc, publish, sent, clerk, fonds, is_signature):
    publish([voc.case], [voc.paper])
    page = Desk(draft(clerk, fonds, {"a.txt": b"One", "b.txt": b"Two"}, **{ACCESS: PUBLIC}))
    page.edit_file("b.txt", **{ACCESS: RESTRICTED})
    if is_signature:
        page.target.files.filter(name="b.txt").update(signs=page.target.files.get(name="a.txt"))
    publish([voc.case], [])

    assert [values[ACCESS] for _, values in sections(sent(page.target))] == [RESTRICTED]
    assert Record.objects.get(fonds=fonds).classification == "restricted"
    Record.objects.all().delete()
    harvesting.update(fonds, whole=True)
    assert Record.objects.get(fonds=fonds).classification == "restricted"
