"""Only a person's explicit choice loosens access. The fonds here is public by default, where a slip would publish."""

from dataclasses import replace

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from portal.accounts.access import access_to
from portal.archives import fonds_templates
from portal.archives.models import Connection, Fonds
from portal.deposit import assembly
from portal.deposit.drafting import drafts
from portal.deposit.origins import How
from portal.packages import standard
from portal.packages.description import duplicate_key, is_public
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support import packages
from tests.support.deposits import archived_package, draft, settle, submit
from tests.support.desk import ACCESS, Desk, set_defaults, start, words
from tests.support.lists import add_series
from tests.support.people import signed_in

pytestmark = pytest.mark.one_database

FILES = {"Acta.txt": b"Minutes.", "Nòmina.txt": b"Pay."}


@pytest.fixture
def desk(clerk, fonds):
    desk = start(clerk, set_defaults(fonds, PUBLIC))
    assert desk.add(FILES, folder="2024-1 Personal").public
    return desk


def is_archived_as_public(deposit):
    deposit = settle(submit(deposit)) if deposit.is_open else settle(deposit)
    assert deposit.state == "archived", deposit.found_problems
    return is_public(archived_package(deposit.fonds, deposit.package_id)[0])


def test_each_value_says_whether_it_was_guessed_defaulted_or_chosen_and_by_whom(desk):
    deposit = desk.edit(descripcio="Typed")

    origins = [deposit.origin(name) for name in ("titol", "codi_classificacio", ACCESS, "descripcio")]
    assert [(o.how, o.user) for o in origins] == [
        (How.GUESSED, ""),
        (How.DEFAULTED, ""),
        (How.DEFAULTED, ""),
        (How.CHOSEN, "clerk"),
    ]
    assert deposit.files.first().origin("titol").how == How.GUESSED


def test_a_form_without_scripts_turns_no_guess_into_a_choice(desk):
    desk.tab().press("Save and check", **{"root-descripcio": "Typed"})

    deposit = desk.settle()
    assert [name for name in deposit.origins if deposit.is_chosen(name)] == ["descripcio"]
    assert not any(file.is_described for file in deposit.files.all())


def test_a_restricted_document_is_not_taken_for_the_signature_of_a_later_file(desk):
    desk.add({"informe_signed.xml": b"<report/>"})
    desk.edit_file("informe_signed.xml", titol="Social report", **{ACCESS: RESTRICTED})

    deposit = desk.add({"informe.txt": b"Notes."})

    assert deposit.files.get(name="informe_signed.xml").signs is None
    assert not is_archived_as_public(deposit)


def test_pairing_by_hand_keeps_the_restriction_says_so_and_can_be_undone(desk):
    files = {
        file.name: file.pk for file in desk.edit_file("Nòmina.txt", titol="Pay", **{ACCESS: RESTRICTED}).files.all()
    }

    desk.tab("file", files["Nòmina.txt"]).press("Save", signs=files["Acta.txt"])

    deposit = desk.settle()
    assert not is_public(assembly.build(deposit))
    assert "Its restriction passes to the document that it signs." in desk.tab().words
    desk.tab("file", files["Nòmina.txt"]).press("Save", signs="")
    assert [node.label for node in assembly.build(desk.settle()).root.children] == ["Acta", "Pay"]


@pytest.mark.parametrize("case_file", [True, False])
def test_a_default_that_becomes_public_does_not_open_a_draft(clerk, fonds, case_file):
    desk = start(clerk, set_defaults(fonds), case_file)
    assert "Restricted access" in desk.tab().words
    set_defaults(fonds, PUBLIC)

    deposit = desk.add({"Acta.txt": b"Minutes."}, folder="2024-1" if case_file else "")

    assert not is_archived_as_public(deposit)


def test_a_default_that_becomes_restricted_closes_a_draft(desk, fonds):
    set_defaults(fonds, RESTRICTED)

    assert not desk.add({"More.txt": b"More."}).public


@pytest.mark.both_databases
def test_a_series_that_becomes_public_does_not_open_a_draft(desk, archivist, fonds):
    add_series(archivist, fonds, "008", "Sancions", RESTRICTED)
    assert not desk.edit(codi_classificacio="008").public
    fonds.term_lists.get().terms.update(access=PUBLIC)
    fonds.term_lists.update(edition=99)

    desk.edit(titol="Another title")

    assert not desk.add({"More.txt": b"More."}).public


def test_a_blanked_access_is_restricted_and_stays_so(desk):
    desk.edit(**{ACCESS: ""})

    assert not is_archived_as_public(desk.add({"More.txt": b"More."}))


def test_a_cleared_default_stays_clear(desk):
    desk.edit(codi_classificacio="")

    assert "codi_classificacio" not in desk.add({"More.txt": b"More."}).values


@pytest.mark.parametrize("restrict", [Desk.edit, lambda desk, **values: desk.edit_file("Nòmina.txt", **values)])
def test_a_stale_tab_without_scripts_saves_its_own_edit_and_keeps_a_newer_restriction(desk, restrict):
    stale = desk.tab()
    restrict(desk, **{ACCESS: RESTRICTED})

    stale.press("Check and send", **{"root-titol": "From the old tab"})

    deposit = desk.settle()
    assert deposit.title == "From the old tab"
    assert not is_archived_as_public(deposit)


def test_a_stale_page_of_a_file_keeps_a_newer_restriction(desk):
    stale = desk.tab("file", desk.target.files.get(name="Nòmina.txt").pk)
    desk.edit_file("Nòmina.txt", **{ACCESS: RESTRICTED})

    stale.press("Save", **{"file-titol": "Pay"})

    assert not desk.settle().public


def test_a_post_that_names_an_outdated_version_does_not_open_it(desk):
    seen = desk.settle().version
    desk.edit(**{ACCESS: RESTRICTED})

    page = desk.act("send", version=seen, **{f"root-{ACCESS}": PUBLIC})

    assert "it stays restricted" in words(page)
    assert not is_archived_as_public(desk.settle())


def test_a_person_can_open_what_was_restricted(desk):
    desk.edit(**{ACCESS: RESTRICTED})
    pk = desk.edit_file("Nòmina.txt", **{ACCESS: RESTRICTED}).files.get(name="Nòmina.txt").pk

    desk.tab().press("Save and check", **{f"root-{ACCESS}": PUBLIC, f"file{pk}-{ACCESS}": ""})

    assert is_archived_as_public(desk.settle())


def test_a_refused_file_name_costs_no_restriction(desk):
    tab = desk.tab("file", desk.target.files.get(name="Nòmina.txt").pk)

    assert "already a file called" in words(tab.press("Save", path="Acta.txt", **{f"file-{ACCESS}": RESTRICTED}))
    assert not desk.settle().public


@pytest.mark.parametrize("removed_first", [True, False])
def test_a_new_version_of_a_restricted_document_is_restricted_too(desk, removed_first):
    old = desk.edit_file("Nòmina.txt", **{ACCESS: RESTRICTED}).files.get(name="Nòmina.txt")
    steps = [lambda: desk.act(f"remove:{old.pk}"), lambda: desk.add({"Nòmina.txt": b"Corrected pay."})]

    for step in steps if removed_first else reversed(steps):
        step()

    assert not desk.settle().public


@pytest.mark.both_databases
def test_making_a_case_file_keeps_access_even_when_pressed_twice(clerk, fonds):
    desk = start(clerk, set_defaults(fonds), case_file=False)
    desk.add(FILES)
    set_defaults(fonds, PUBLIC)
    desk.act("case-file")
    assert not desk.settle().public
    desk.edit(**{ACCESS: PUBLIC})
    desk.edit_file("Nòmina.txt", **{ACCESS: RESTRICTED})

    desk.act("case-file")

    assert desk.settle().access_label == "Restricted, because of Nòmina.txt"


def test_a_public_ready_package_does_not_replace_a_chosen_restriction(clerk, fonds):
    desk = start(clerk, fonds)
    desk.edit(**{ACCESS: PUBLIC})
    desk.edit(**{ACCESS: RESTRICTED})

    deposit = desk.add({"ready.zip": packages.zip_bytes(packages.document())})

    assert (deposit.ready, deposit.public) == (False, False)
    assert "would replace the restriction" in desk.tab().words


def test_access_is_shown_as_applied_wherever_the_deposit_is(desk, reviewed, clerk, archivist):
    because = "Restricted, because of Nòmina.txt"
    deposit = desk.edit_file("Nòmina.txt", **{ACCESS: RESTRICTED})
    pages = [desk.tab().words, desk.tab("summary").words]
    settle(submit(deposit))
    pages += [words(signed_in(archivist).get(reverse("deposit:review", args=[reviewed.pk])))]
    Desk(deposit, archivist).act("approve", version=desk.settle().version)
    assert desk.settle().state == "archived"
    archived = [words(desk.client.get(reverse(f"deposit:{name}", args=[reviewed.pk]))) for name in ("list", "register")]

    assert [because in page for page in pages] == [True] * 3
    assert [(because in page, "Public access" in page) for page in (*archived, desk.tab().words)] == [(True, False)] * 3


@pytest.fixture
def template_without_access(fonds):
    known = standard.document_template()
    fields = tuple(field for field in known.vocabulary.fields if field.name in ("titol", "descripcio"))
    vocabulary = replace(
        known.vocabulary, urn="urn:iarxiu:2.0:vocabularies:town:Voc_nota", namespace="urn:nota", fields=fields
    )
    template = replace(known, urn="urn:iarxiu:2.0:templates:town:PL_nota", vocabulary=vocabulary)
    fonds_templates._keep_vocabulary(fonds, vocabulary)
    fonds_templates._keep_template(fonds, template)
    Fonds.objects.update(customised=True)
    return template


@pytest.mark.parametrize("choice", [{}, {ACCESS: PUBLIC}])
def test_in_the_vault_a_template_with_no_access_field_gets_a_choice(
    clerk, researcher, fonds, template_without_access, choice
):
    desk = Desk(drafts.create(access_to(clerk, fonds.pk), template_without_access))
    desk.add({"Nota.txt": b"A note."})
    assert "Choose its access all the same" in desk.tab().words

    package_id = settle(submit(desk.edit(**choice))).package_id

    page = signed_in(researcher).get(reverse("retrieval:package", args=[fonds.pk, package_id]))
    assert (bool(package_id), page.status_code) == (True, 200 if choice else 404)


@pytest.mark.both_databases
def test_that_choice_does_not_hide_a_duplicate_of_a_package_without_it(clerk, fonds, template_without_access):
    desk = Desk(drafts.create(access_to(clerk, fonds.pk), template_without_access))
    with_choice = assembly.build(desk.add({"Nota.txt": b"A note."}))
    without = replace(with_choice, root=replace(with_choice.root, records=with_choice.root.records[:1]))

    assert len(with_choice.root.records) == 2
    assert duplicate_key(with_choice) == duplicate_key(without)


def test_where_the_archive_has_its_own_policy_the_draft_says_that_it_decides(clerk, fonds, template_without_access):
    Connection.objects.update(built_in=False)
    note = Desk(drafts.create(access_to(clerk, fonds.pk), template_without_access))
    document = Desk(draft(clerk, fonds, case_file=False))

    assert "you cannot restrict it here" in note.tab().words
    assert "Whoever the archive's own policy lets in, which may be everybody." in document.tab().words


def test_a_restriction_outlasts_submitting_when_its_file_comes_back(clerk, reviewed):
    desk = start(clerk, set_defaults(reviewed, PUBLIC))
    desk.add({"a.txt": b"a", "Nomina.txt": b"n"}, folder="one")
    desk.edit_file("Nomina.txt", **{ACCESS: RESTRICTED})
    desk.act(f"remove:{desk.target.files.get(name='Nomina.txt').pk}")
    settle(submit(desk.settle()))
    desk.act("withdraw")

    assert not desk.add({"Nomina.txt": b"n"}).public


@pytest.mark.parametrize(("button", "upload"), [("Add", "files"), ("Upload", "sheet"), ("Leave out", "unused")])
def test_without_scripts_every_button_on_the_page_saves_what_was_chosen(desk, button, upload):
    desk.announce({"Late.txt": 1})
    file = SimpleUploadedFile("more.csv", b"File,Title\nActa.txt,Minutes\n")

    desk.tab().press(button, **{f"root-{ACCESS}": RESTRICTED, upload: file})

    assert not desk.settle().public


@pytest.mark.parametrize("submitted", [False, True])
def test_a_public_series_opens_neither_what_a_series_restricted_nor_what_was_submitted(
    clerk, archivist, reviewed, submitted
):
    for code, access in {"A100": "", "007": PUBLIC, "008": RESTRICTED}.items():
        add_series(archivist, reviewed, code, "General correspondence" if code == "A100" else code, access)
    desk = start(clerk, set_defaults(reviewed))
    desk.add(FILES, folder="2024-1")
    if submitted:
        desk = Desk(settle(submit(desk.settle())), archivist)
    else:
        desk.edit(codi_classificacio="008")

    assert not desk.edit(codi_classificacio="007").public


def test_a_series_that_becomes_restricted_closes_its_drafts_before_they_go(desk, archivist, fonds):
    add_series(archivist, fonds, "A100", "General correspondence", RESTRICTED)

    assert not is_archived_as_public(desk.settle())
    assert "It is now restricted, as the default of its series or fonds has changed." in desk.tab().words


@pytest.mark.parametrize("whole", [True, False])
def test_a_second_copy_of_what_was_restricted_is_public_only_by_a_choice(desk, clerk, fonds, whole):
    def set_access(desk, value):
        return desk.edit(**{ACCESS: value}) if whole else desk.edit_file("Nòmina.txt", **{ACCESS: value})

    desk.edit(data_obertura="2024-01-01")
    assert not is_archived_as_public(set_access(desk, RESTRICTED))
    again = start(clerk, fonds)

    copy = again.add(FILES, folder="2024-1 Personal")

    assert [(one.code, one.warning) for one in copy.found_problems] == [
        ("restricted-elsewhere", False),
        ("deposited-before", True),
    ]
    assert set_access(again, PUBLIC).error_count == 0
