"""Deposits under the archive's own templates, and what becomes of a draft when its template changes."""

import io
import zipfile

import pytest
from django.urls import reverse

from portal.archives import connections
from portal.catalogue.models import Record
from portal.deposit.sending import readback
from portal.packages import standard
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.archives.fetching.conftest import LICENCE, errors, recheck, sections, top, tree
from tests.support import signing
from tests.support.deposits import draft, settle, step, submit
from tests.support.desk import ACCESS, Desk
from tests.support.iarxiu_administration.templates import item, vocabulary_urn
from tests.support.people import signed_in

pytestmark = pytest.mark.one_database

FILES = {"plans/north/a.txt": b"North", "plans/a.txt": b"Plan", "b.txt": b"Letter"}


def test_two_vocabularies_share_one_form_and_are_archived_apart(desk, voc, publish, sent, clerk, fonds):
    dated = desk.add_vocabulary("Voc_dated", notes="date")
    publish([voc.case, voc.works, dated], [voc.paper], items={voc.works: [item("zona", fixed="Port")]})
    page = Desk(draft(clerk, fonds, notes="Free text"))

    assert errors(page.edit(titol="")) == [("value", "titol"), ("value", "county.Voc_dated.notes")]
    page.tab().press("Save", **{"root-titol": "Quay", "root-county.Voc_dated.notes": "2024-05-17"})
    mets = sent(page.target)
    case, works, date, _ = sections(mets)
    assert (case[0], case[1]["titol"], case[1]["notes"]) == ("Voc_case", "Quay", "Free text")
    assert [works, date] == [("Voc_works", {"titol": "Quay", "zona": "Port"}), ("Voc_dated", {"notes": "2024-05-17"})]
    assert len(top(mets).get("DMDID").split()) == 3


@pytest.mark.both_databases
def test_a_sheet_fills_both_vocabularies_of_a_document(voc, publish, sent, clerk, fonds):
    publish([voc.case], [voc.paper, voc.works])
    page = Desk(draft(clerk, fonds))
    page.upload_sheet("file,autor,Parcela cadastral\nacta.txt,Town hall,12\n")
    assert sections(sent(page.target))[1:] == [
        ("Voc_paper", {"titol": "acta", "autor": "Town hall"}),
        ("Voc_works", {"titol": "acta", "parcela": "12"}),
    ]


def test_a_case_file_s_documents_may_have_no_description(voc, publish, sent, clerk, fonds):
    publish([voc.case], [])
    page = Desk(settle(draft(clerk, fonds, FILES)))
    words = page.tab().words
    assert [offer for offer in ("in a spreadsheet", "Apply to all", "Another column") if offer in words] == []
    assert "b.txt" in page.tab("file", page.target.files.get(name="b.txt").pk).words

    mets = sent(page.target)
    assert [name for name, _ in sections(mets)] == ["Voc_case"]
    assert tree(top(mets)) == {"b.txt": {}, "plans": {"a.txt": {}, "north": {"a.txt": {}}}}


def test_a_rigid_tree_is_flat_and_keeps_each_path_in_the_description(voc, publish, sent, clerk, fonds):
    publish([voc.case], [voc.paper], [], rigid=True)
    page = Desk(draft(clerk, fonds, {"plans/north/a.txt": b"North", "b.txt": b"Letter"}))
    page.edit_file("a.txt", descripcio="In ink")

    mets = sent(page.target)
    assert tree(top(mets)) == {"a": {"a.txt": {}}, "b": {"b.txt": {}}}
    described = {values["titol"]: values.get("descripcio") for _, values in sections(mets)[1:]}
    assert described == {"a": "In ink\nplans/north/a.txt", "b": None}


def test_with_no_description_to_hold_it_the_path_is_the_label(voc, publish, sent, clerk, fonds):
    publish([voc.case], [], rigid=True)
    assert tree(top(sent(draft(clerk, fonds, FILES)))) == {path: {} for path in FILES}


def test_signatures_are_described_in_the_vocabulary_that_the_template_names(voc, publish, sent, clerk, fonds):
    publish([voc.case], [voc.paper], [urn := vocabulary_urn("Voc_signatura", "cesca")])
    mets = sent(draft(clerk, fonds, {"a.txt": b"Text", "a.txt.p7s": signing.cms(b"Text", signing.secretary())}))
    assert [wrap.get("OTHERMDTYPE") for wrap in mets.iterfind(".//{*}techMD/{*}mdWrap")] == [urn]


@pytest.mark.parametrize(("types", "refused"), [((), ["a.html"]), (["text/xml"], ["a.html", "a.txt"])])
def test_a_type_that_the_archive_does_not_list_is_stopped(voc, publish, clerk, fonds, types, refused):
    publish([voc.case], [], types=types)
    files = {"a.html": b"<!DOCTYPE html><html></html>", "a.txt": b"Text", "a.xml": b'<?xml version="1.0"?><a/>'}
    deposit = settle(draft(clerk, fonds, files))
    stopped = [problem for problem in deposit.found_problems if problem.code == "type-refused" and not problem.warning]
    assert sorted(deposit.files.get(pk=problem.file).name for problem in stopped) == refused


@pytest.mark.both_databases
def test_without_the_service_an_administrator_makes_the_same_shapes(sent, organisation_admin, clerk, fonds, fresh):
    def post(route, **data):
        return signed_in(organisation_admin).post(
            reverse(f"administration:{route}", args=[fonds.pk]), data, follow=True
        )

    case, second = (standard.vocabulary(name).urn for name in ("Voc_expedient", "Voc_document_exp"))
    form = {
        "label": "Plain",
        "urn": LICENCE,
        "vocabulary": case,
        "document_vocabulary": "urn:tramesa:vocabularies:none",
    }
    assert "Choose one" in post("fonds_template_add", further_for_documents=second, **form).text
    post("fonds_template_add", further=second, **form)
    post("fonds_template_offer", urn=standard.case_file_template().urn, offered="no")
    assert "Keep subfolders" in post("fonds_template_tree", urn=LICENCE, rigid="yes").text

    days = dict.fromkeys(("data_obertura", "data_tancament", "data_creacio"), "2024-05-17")
    mets = sent(draft(clerk, fonds, FILES, **days))
    assert [name for name, _ in sections(mets)] == ["Voc_expedient", "Voc_document_exp"]
    assert set(tree(top(mets))) == set(FILES)


def test_text_whose_field_has_gone_stays_until_a_person_clears_it(voc, publish, sent, clerk, fonds):
    publish([voc.case, voc.works], [voc.paper])
    page = Desk(draft(clerk, fonds, parcela="12-B"))
    page.edit_file("acta.txt", autor="Town hall")
    publish([voc.case], [])

    assert errors(recheck(page.target)) == [("value-stranded", "parcela"), ("value-stranded", "autor")]
    assert settle(submit(page.target)).state != "archived"
    whole, document = page.tab(), page.tab("file", page.target.files.get().pk)
    assert ("12-B" in whole.words, "Town hall" in document.words) == (True, True)
    whole.press("Save", **{"root-parcela": "", "root-notes": "Plot 12-B"})
    document.press("Save", **{"file-autor": ""})
    assert sections(sent(page.target))[0][1]["notes"] == "Plot 12-B"


def test_a_document_s_restriction_passes_to_the_whole_when_its_field_goes(voc, publish, sent, clerk, fonds):
    publish([voc.case], [voc.paper])
    page = Desk(draft(clerk, fonds, **{ACCESS: PUBLIC}))
    page.edit_file("acta.txt", **{ACCESS: RESTRICTED})
    publish([voc.case], [voc.works])
    assert sections(sent(page.target))[0][1][ACCESS] == RESTRICTED


@pytest.mark.parametrize("on_document", [False, True])
def test_a_restriction_with_no_field_left_stops_the_draft(desk, voc, publish, clerk, fonds, on_document):
    publish([voc.case], [voc.paper])
    page = Desk(draft(clerk, fonds, **{ACCESS: PUBLIC if on_document else RESTRICTED}))
    page.edit_file("acta.txt", **({ACCESS: RESTRICTED} if on_document else {}))
    publish([desk.add_vocabulary("Voc_bare", "numero_expedient", "titol")], [])

    assert [code for code, _ in errors(recheck(page.target))] == ["restriction-lost"]
    tab = page.tab("file", page.target.files.get().pk) if on_document else page.tab()
    tab.press("Save")
    assert [code for code, _ in errors(recheck(page.target))] == ["restriction-lost"]
    tab.press("Save", **{f"{'file' if on_document else 'root'}-{ACCESS}": PUBLIC})
    assert errors(page.target) == []


@pytest.mark.parametrize("route", ["upload", "upload-files"])
@pytest.mark.parametrize("described", [False, True])
def test_flattening_keeps_files_of_one_name_apart(voc, publish, clerk, fonds, fresh, described, route):
    connections.change(None, fresh().connection, {"route": route})
    publish([voc.case], [voc.paper] if described else [], rigid=True)
    files = {"x/a.txt": b"One", "y/a.txt": b"Two", "x_a.txt": b"Three", "a.txt": b"Four"}
    deposit = settle(submit(settle(draft(clerk, fonds, files))))

    assert step(deposit).verified_at
    with fonds.archive.open_zip(fonds.identity("tests"), deposit.package_id) as download:
        container = zipfile.ZipFile(io.BytesIO(b"".join(download.chunks)))
    assert {container.read(name) for name in container.namelist()} >= set(files.values())


def test_a_flattened_signature_keeps_its_path_too(voc, publish, sent, clerk, fonds):
    publish([voc.case], [], rigid=True)
    files = {"x/a.txt": b"One", "y/a.txt": b"Two"}
    files |= {f"{path}.p7s": signing.cms(text, signing.secretary()) for path, text in files.items()}
    assert set(tree(top(sent(draft(clerk, fonds, files))))) == set(files)


@pytest.mark.parametrize("level", ["case", "paper"])
def test_a_value_that_is_fixed_after_approval_sends_it_back(administered, voc, publish, clerk, fonds, level):
    publish([voc.case], [voc.paper])
    deposit = settle(submit(settle(draft(clerk, fonds))), until="queued")
    fixed = item("notes" if level == "case" else "autor", fixed="Unseen")
    publish([voc.case], [voc.paper], items={getattr(voc, level): [fixed]})
    assert (settle(deposit).obstacle.code, administered.calls("upload")) == ("changed-after-approval", [])


@pytest.mark.both_databases
def test_after_a_lost_reply_it_is_looked_for_as_it_was_sent(administered, desk, voc, publish, clerk, fonds):
    publish([voc.case], [voc.paper])
    administered.drop_reply("OfflineUploadIngest")
    deposit = settle(submit(settle(draft(clerk, fonds, **{ACCESS: RESTRICTED}))), until="recovering")
    publish([desk.add_vocabulary("Voc_bare", "titol")], [])

    deposit = settle(deposit)
    assert (deposit.state, deposit.template_as_sent, len(administered.calls("upload"))) == ("archived", {}, 1)
    assert Record.objects.get(package_id=deposit.package_id).classification == "restricted"


@pytest.mark.both_databases
def test_the_read_back_misses_no_file_when_the_template_has_changed(voc, publish, clerk, fonds):
    publish([voc.case], [voc.paper])
    deposit = settle(submit(settle(draft(clerk, fonds, FILES))))
    publish([voc.works])
    assert step(deposit).verified_at

    deposit.files.filter(folder="plans/north").update(checksums={"sha256": "0" * 64})
    readback.look_again(readback.kept())
    assert (step(deposit).verified_at, step(deposit).purged_at) == (None, None)
