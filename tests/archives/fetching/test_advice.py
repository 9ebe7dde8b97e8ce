"""What the pages say under an awkward or a changed template is true, and can be acted on."""

import pytest
from django.urls import reverse
from lxml import html

from portal.accounts.access import access_to
from portal.archives import connections
from portal.archives.models import Fonds
from portal.deposit import workflow
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.packages.messages import Message
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.archives.fetching.conftest import LICENCE, errors
from tests.support.deposits import describe, draft, settle, submit
from tests.support.desk import ACCESS, Desk
from tests.support.iarxiu_administration.templates import template_urn
from tests.support.people import signed_in

pytestmark = pytest.mark.one_database

MEDICAL = {"medical.txt": b"Diagnosis"}


@pytest.fixture
def bare(desk):
    """A vocabulary with no access field."""
    return desk.add_vocabulary("Voc_bare", "codi_referencia", "numero_expedient", "titol")


@pytest.mark.parametrize("has_field", [True, False])
@pytest.mark.both_databases
def test_a_file_that_was_restricted_can_be_confirmed_as_public(voc, bare, publish, sent, clerk, fonds, has_field):
    publish([voc.case], [voc.paper])
    sent(Desk(draft(clerk, fonds, MEDICAL)).edit_file("medical.txt", **{ACCESS: RESTRICTED}))
    publish([voc.case if has_field else bare], [])
    page = Desk(settle(draft(clerk, fonds, MEDICAL, name="2025-7 Other", **{ACCESS: PUBLIC})))

    tab = page.tab() if has_field else page.tab("file", page.target.files.get().pk)
    assert errors(page.target) == [("restricted-elsewhere", "")]
    assert ("own access" in tab.words, "Restrict the whole record" in tab.words) == (False, has_field)
    tab.press("Confirm that it is public")
    assert errors(page.target) == []
    assert "confirmed that “medical.txt” is public" in page.tab().words
    sent(page.target)
    assert "deposited before" not in page.tab().words + page.tab("file", page.target.files.get().pk).words


def test_so_can_a_copy_of_a_restricted_record(voc, bare, publish, sent, clerk, fonds):
    publish([voc.case], [])
    sent(draft(clerk, fonds, MEDICAL, **{ACCESS: RESTRICTED}))
    publish([bare], [])
    page = Desk(settle(draft(clerk, fonds, MEDICAL, name="2025-7 Other")))
    page.tab().press("Confirm that it is public")
    assert errors(page.target) == []


def test_a_confirmation_from_an_old_page_lifts_no_restriction(voc, publish, clerk, fonds):
    publish([voc.case], [voc.paper])
    page = Desk(draft(clerk, fonds, MEDICAL, **{ACCESS: RESTRICTED}))
    page.edit_file("medical.txt", **{ACCESS: RESTRICTED})
    for action in ("public", f"public-file:{page.target.files.get().pk}"):
        assert "it stays restricted" in page.act(action).text
    assert (page.settle().is_restricted, page.target.files.get().is_restricted) == (True, True)


def test_a_deposit_in_review_is_checked_again(voc, publish, archivist, clerk, fonds):
    Fonds.objects.filter(pk=fonds.pk).update(review=True)
    publish([voc.case, voc.works], [])
    seen = settle(submit(settle(draft(clerk, fonds, parcela="12-B"))))
    assert (seen.state, seen.error_count) == ("review", 0)
    publish([voc.case], [])

    assert not Deposit.objects.get().is_checked
    with pytest.raises(workflow.Changed):
        workflow.approve(access_to(archivist, fonds.pk), seen, seen.version)
    assert errors(seen) == [("value-stranded", "parcela")]


@pytest.mark.both_databases
def test_an_archived_deposit_shows_only_the_warnings_that_hold(voc, publish, sent, clerk, fonds):
    publish([voc.case], [])
    sent(deposit := draft(clerk, fonds))
    codes = ("duplicates-unchecked", "type-refused", "personal-data")
    Deposit.objects.update(problems=[Problem(code, Message.verbatim(code), warning=True).to_json() for code in codes])
    words = Desk(deposit).tab().words
    assert [code for code in codes if code in words] == ["personal-data"]


def test_a_fetch_lists_what_changed_and_whom_it_affects(desk, voc, publish, organisation_admin, clerk, fonds):
    publish([voc.case], [voc.paper], description="Licence")
    draft(clerk, fonds), draft(clerk, fonds)
    desk.add_template(LICENCE, [voc.case], [], description="Licence")
    desk.add_template(template_urn("PL_other"), [voc.paper], description="Other")

    address = reverse("administration:fonds_templates_fetch", args=[fonds.pk])
    page = html.fromstring(signed_in(organisation_admin).post(address, follow=True).text)
    assert page.xpath("//*[@role='status']//li/text()") == [
        f"The template Licence has changed, and {fonds.reference} took the new version. "
        "Unsent deposits that this affects: 2.",
        f"{fonds.reference} took the template Other.",
    ]


def test_a_restriction_that_passes_up_names_its_document(voc, publish, clerk, fonds):
    publish([voc.case], [voc.paper])
    page = Desk(draft(clerk, fonds, MEDICAL | {"b.txt": b"Letter"}, **{ACCESS: PUBLIC}))
    page.edit_file("medical.txt", **{ACCESS: RESTRICTED})
    publish([voc.case], [])
    for deposit in (page.settle(), describe(page.target, notes="Not checked yet")):
        assert (deposit.access_label, deposit.public) == ("Restricted, because of medical.txt", False)
    assert "Chosen by" not in page.tab().words


@pytest.mark.parametrize("on_document", [False, True])
def test_a_restriction_with_no_field_left_is_shown_as_that(voc, bare, publish, clerk, fonds, on_document):
    publish([voc.case], [voc.paper])
    page = Desk(draft(clerk, fonds, MEDICAL, **{ACCESS: PUBLIC if on_document else RESTRICTED}))
    page.edit_file("medical.txt", **{ACCESS: RESTRICTED if on_document else PUBLIC})
    publish([bare], [] if on_document else [voc.paper])

    assert not page.settle().public
    words = page.tab().words
    assert "Restricted, which its template cannot state Nobody yet." in words
    assert [said for said in ("cannot restrict it here", "No access stated", "Chosen by") if said in words] == []


@pytest.mark.parametrize("has_field", [True, False])
@pytest.mark.both_databases
def test_a_draft_moves_on_from_a_template_that_has_gone(desk, voc, bare, publish, fetch, clerk, fonds, has_field):
    publish([voc.case], [], description="Licence")
    page = Desk(draft(clerk, fonds, **{ACCESS: RESTRICTED}))
    del desk.templates[LICENCE]
    other = desk.add_template(
        template_urn("PL_other"), [voc.case if has_field else bare], [voc.works], description="<Other>"
    )
    lone = desk.add_template(template_urn("PL_lone"), [voc.paper], description="Lone")
    fetch()

    assert "has no template" in page.act(f"template:{lone}").text
    assert errors(page.target) == [("template-unknown", "")]
    tab = page.tab()
    assert "no longer offers the template “Licence”. Move this deposit" in tab.words
    tab.press("Move it to “<Other>”")
    assert errors(page.target) == ([] if has_field else [("restriction-lost", "")])
    assert (page.settle().template_urn, page.settle().is_restricted) == (other, True)


@pytest.mark.parametrize("route", ["upload", "upload-files"])
@pytest.mark.parametrize("described", [False, True])
def test_flattening_is_announced_and_paths_are_listed(voc, publish, archivist, clerk, fonds, fresh, described, route):
    connections.change(None, fresh().connection, {"route": route})
    publish([voc.case], [voc.paper] if described else [], rigid=True)
    files = {"plans/a.txt": b"One", "plans/north/a.txt": b"Two", "plans_a.txt": b"Three", "a.txt": b"Four"}
    page = Desk(settle(draft(clerk, fonds, files)))
    assert "has no subfolders" in page.tab("summary").words

    deposit = settle(submit(page.target))
    record = signed_in(archivist).get(reverse("retrieval:package", args=[fonds.pk, deposit.package_id]))
    assert sorted(html.fromstring(record.text).xpath("//*[@id='contents']//*[@class='file-name']/text()")) == sorted(
        files
    )
