"""An iArxiu adds timestamps to signatures, so what it holds has other checksums than what was sent."""

from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from portal.deposit.models import Deposit
from portal.deposit.sending import readback
from portal.packages import description
from portal.packages.vocabulary import RESTRICTED, Meaning
from portal.preservation import comparing
from portal.preservation.models import Absence, Comparison
from tests.support.awkward_iarxiu import INGEST, stamped
from tests.support.consulting import package_url, text_of
from tests.support.deposits import archived_package, draft, packages_in, settle, step, submit
from tests.support.needs import eventually
from tests.support.people import signed_in
from tests.support.proxy import envelope
from tests.support.signing import authority, cms, issue, plain_pdf, signed_pdf, xades

RECORD = b"<?xml version='1.0'?>\n<acta  n='1'><buit/></acta>\n"
TEXT = b"Minutes of the meeting.\n"


def every_kind():
    files = {"a.txt": TEXT, "a.txt.p7s": cms(TEXT), "b.xml": RECORD, "b.xml.xsig": xades(RECORD)}
    return files | {"c.pdf": signed_pdf(plain_pdf())}


def one_signature():
    return {"a.txt": TEXT, "a.txt.p7s": cms(TEXT)}


def by_somebody_else(content):
    return content if content == TEXT else stamped(cms(TEXT, issue("Mayor", authority())))


def with_other_text(content):
    return b"Other minutes.\n" if content == TEXT else stamped(content)


def after_a_lost_reply(archive, deposit):
    archive.drop_reply(INGEST)
    settle(submit(deposit), until="recovering")
    eventually(lambda: packages_in(deposit.fonds), "the package")
    return deposit


def test_it_is_read_back_found_each_day_and_let_go(awkward, clerk, fonds):
    files = every_kind()
    deposit = step(settle(submit(draft(clerk, fonds, files))))
    held = archived_package(fonds, deposit.package_id)[1]

    assert sorted(name for name in files if held[name] != files[name]) == ["a.txt.p7s", "b.xml.xsig", "c.pdf"]
    assert (deposit.obstacle, bool(deposit.verified_at)) == (None, True)
    assert "timestamps added" in str(deposit.events.last())

    comparing.compare(fonds.pk)
    assert (Comparison.objects.get().deposits, Absence.objects.count()) == (1, 0)

    Deposit.objects.update(verified_at=timezone.now() - timedelta(days=30))
    readback.purge()
    assert step(deposit).purged_at


@pytest.mark.parametrize(("alter", "name"), [(by_somebody_else, "a.txt.p7s"), (with_other_text, "a.txt")])
def test_the_portal_keeps_its_copy_if_anything_else_changed(awkward, clerk, fonds, alter, name):
    awkward.alter = alter
    deposit = step(settle(submit(draft(clerk, fonds, one_signature()))))
    assert (deposit.obstacle.code, deposit.verified_at) == ("read-back-differs", None)
    assert f"“{name}”" in str(deposit.obstacle)


def test_the_portal_keeps_the_bytes_that_a_detached_signature_covers(awkward, clerk, fonds):
    pdf = signed_pdf(plain_pdf())
    deposit = step(settle(submit(draft(clerk, fonds, {"c.pdf": pdf, "c.pdf.p7s": cms(pdf)}))))
    assert deposit.verified_at is None
    assert "“c.pdf”" in str(deposit.obstacle)


def test_after_a_lost_reply_it_is_known_as_ours(awkward, clerk, fonds):
    deposit = settle(after_a_lost_reply(awkward, draft(clerk, fonds, every_kind())))
    assert (deposit.state, [deposit.package_id], len(awkward.calls(INGEST))) == ("archived", packages_in(fonds), 1)
    assert "timestamps added" in str(deposit.events.last())


def test_it_is_known_where_the_duplicate_key_includes_checksums(awkward, clerk, fonds, monkeypatch):
    """As for a template with no reference code."""
    deposit = after_a_lost_reply(awkward, draft(clerk, fonds, one_signature()))
    lacking = type("Lacking", (), {"REFERENCE_CODE": "none", "FILE_NUMBER": Meaning.FILE_NUMBER})
    monkeypatch.setattr(description, "Meaning", lacking)
    assert ([settle(deposit).package_id], len(awkward.calls(INGEST))) == (packages_in(fonds), 1)


@pytest.mark.parametrize("alter", [by_somebody_else, with_other_text])
def test_other_files_are_not_ours_and_nobody_is_told_to_change_the_code(awkward, clerk, fonds, alter):
    awkward.alter = alter
    deposit = settle(after_a_lost_reply(awkward, draft(clerk, fonds, one_signature())))
    assert (deposit.state, deposit.package_id, len(packages_in(fonds))) == ("refused", "", 1)
    assert "may be an earlier attempt" in str(deposit.obstacle)
    assert "may be an earlier attempt" in str(settle(submit(deposit)).obstacle)


def test_a_download_that_fails_disowns_nothing(awkward, clerk, fonds):
    deposit = after_a_lost_reply(awkward, draft(clerk, fonds, one_signature()))
    awkward.cut("downloadByTicket")
    assert step(deposit).state == "recovering"
    assert settle(deposit).state == "archived"


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_fault_about_something_missing_is_a_loss_only_if_a_search_agrees(awkward, clerk, fonds, is_listed):
    deposit = settle(submit(draft(clerk, fonds)))
    awkward.answer_fault("GetPackage", "CORE-STORAGE-NOTFOUND:7:No trobat", "Server", times=None)
    awkward.answer("Find", envelope("<FindResponse/>"), times=1 if is_listed else None)
    comparing.compare(fonds.pk)
    assert [absence.package for absence in Absence.objects.all()] == ([] if is_listed else [deposit.package_id])
    assert ("No trobat" in str(Comparison.objects.get().stored_problem)) == is_listed


def test_xml_that_is_signed_as_bytes_is_said_to_be(awkward, clerk, fonds):
    files = {"raw.xml": RECORD, "raw.xml.xsig": xades(RECORD, raw=True), "cms.xml": RECORD, "cms.xml.p7s": cms(RECORD)}
    files |= {"canonical.xml": RECORD, "canonical.xml.xsig": xades(RECORD), **one_signature()}
    deposit = settle(submit(draft(clerk, fonds, files)))

    mets = awkward.sent_mets()
    said = {section.get("ID"): section.findtext(".//{*}tipus_contingut") for section in mets.iter("{*}amdSec")}
    kinds = {div.get("LABEL"): said[div.get("ADMID")] for div in mets.iter("{*}div") if div.get("ADMID")}
    assert kinds == {"raw.xml.xsig": "Binari", "cms.xml.p7s": "Binari", "canonical.xml.xsig": None, "a.txt.p7s": None}
    assert "signature-broken" not in [problem.code for problem in deposit.found_problems]


def test_checking_a_file_knows_the_original_for_those_who_see_the_record(awkward, clerk, archivist, researcher, fonds):
    pdf = signed_pdf(plain_pdf())
    deposit = settle(submit(draft(clerk, fonds, {"c.pdf": pdf}, classificacio_seguretat_acces=RESTRICTED)))
    other = settle(submit(draft(clerk, fonds, name="Another")))

    def check(user, content, record=deposit):
        address = package_url(fonds, record.package_id, "check")
        return signed_in(user).post(address, {"file": SimpleUploadedFile("c.pdf", content)})

    assert "has not confirmed" in text_of(check(archivist, pdf))
    step(deposit)
    said = text_of(check(archivist, pdf))
    assert ("The deposited original." in said, "found no other difference" in said) == (True, True)
    assert "No match." in text_of(check(archivist, pdf + b" "))
    assert "No match." in text_of(check(archivist, pdf, other))
    assert check(researcher, pdf).status_code == 404
