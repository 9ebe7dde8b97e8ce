"""Bags, SIPs and checksum lists become drafts, by the command and on the pages."""

import io
import zipfile

import pytest

from portal.accounts.access import access_to
from portal.deposit.drafting import drafts
from portal.deposit.models import Deposit
from portal.deposit.problems import errors
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Meaning
from tests.support import packages, signing
from tests.support.deposits import archived_package, packages_in, run_deposit, write_tree
from tests.support.desk import ACCESS, Desk, files_by_deposit, receipt_of, set_defaults, start, start_batch
from tests.support.exchange import PAYLOAD, bag, eark, eni_case_file, eni_document, hashed, seda, under
from tests.support.lists import add_series
from tests.support.needs import shared
from tests.support.packages import tar_of, zip_of

RULE = "<AccessRule><Rule>ACC-00002</Rule></AccessRule>"
SEDA_FILES = ["rapport.txt", "note.txt", "Plans 2001-2/plan.txt", "SEDA/manifest.xml"]
FOLDER = {"folder": "Transfer"}


@pytest.fixture
def fonds(fonds):
    return set_defaults(fonds, PUBLIC)


def faults(deposit):
    return " ".join(str(problem) for problem in deposit.found_problems if not problem.warning)


def paths(deposit):
    return [file.path for file in deposit.files.all()]


def remove(desk, path):
    file = next(file for file in desk.target.files.all() if file.path == path)
    desk.tab("file", file.pk).press("Remove")
    return desk.settle()


def test_a_folder_of_packages_is_a_batch_in_which_only_the_damaged_one_is_refused(clerk, fonds, tmp_path):
    damaged = bag(info="") | {"data/acta.txt": b"Changed"}
    del damaged["data/annexos/plànol 1.txt"]
    folder = under("bad", damaged) | under("eni", eni_case_file()) | {"seda.zip": zip_of(seda(RULE))}
    folder |= {
        "sip.tar.gz": tar_of(under("uuid-1", eark()), "gz"),
        "seda.zip.md5": hashed(folder["seda.zip"], "md5").encode(),
    }

    [bad, eni, transfer, sip], _ = run_deposit(clerk, fonds, write_tree(tmp_path, folder), "--wait", **{ACCESS: PUBLIC})

    assert [result["state"] for result in (bad, eni, transfer, sip)] == ["refused", *["archived"] * 3]
    assert "“data/acta.txt” does not match" in bad["problems"][0]
    assert "“data/annexos/plànol 1.txt” is listed" in bad["problems"][1]
    assert Deposit.objects.values("batch").exclude(batch=None).count() == 4
    package, contents = archived_package(fonds, transfer["id"])
    assert (list(contents), contents["SEDA/manifest.xml"]) == (SEDA_FILES, seda(RULE)["manifest.xml"])
    assert [package.root.get(m) for m in (Meaning.TITLE, Meaning.ACCESS)] == ["Travaux du pont", RESTRICTED]
    first = package.root.children[0]
    assert (first.get(Meaning.TITLE), first.get(Meaning.OPENING_DATE)[:10]) == ("Rapport d'enquête", "2001-02-01")
    package, contents = archived_package(fonds, sip["id"])
    assert [package.root.get(m) for m in (Meaning.PRODUCER, Meaning.ACCESS)] == ["Secretaria", PUBLIC]
    assert (sip["problems"], contents.items() >= PAYLOAD.items(), "E-ARK/METS.xml" in contents) == ([], True, True)
    assert archived_package(fonds, eni["id"])[1]["Avisos/dos.txt"] == b"Notified.\n"


def test_an_eni_document_is_a_single_document_with_its_signature_and_its_envelope(clerk, fonds, tmp_path):
    envelope = eni_document(signature=signing.cms(b"Resolved.\n", signing.secretary()))

    [result], _ = run_deposit(clerk, fonds, write_tree(tmp_path, {"decret.xml": envelope}) / "decret.xml", "--wait")

    package, contents = archived_package(fonds, result["id"])
    assert (package.template.endswith("PL_document"), package.root.get(Meaning.REFERENCE_CODE)) == (True, "ES_1")
    assert sorted(contents.values(), key=len)[::2] == [b"Resolved.\n", envelope]
    assert [file.signs for file in package.files() if file.signs] == [package.files()[0].id]


def test_a_bag_around_a_ready_package_keeps_its_description_but_never_opens_it(clerk, fonds, tmp_path):
    set_defaults(fonds)
    original = packages.case_file({"a.txt": b"a", "sub/b?.txt": b"b"}, interessat="Veïns", codi_classificacio="Z9")
    with zipfile.ZipFile(io.BytesIO(packages.zip_bytes(original))) as ready:
        payload = {name: ready.read(name) for name in ready.namelist()}

    [result], _ = run_deposit(clerk, fonds, write_tree(tmp_path, bag(payload, info="")), "--wait")

    package, contents = archived_package(fonds, result["id"])
    assert package.root.records[0].values == original.root.records[0].values | {ACCESS: [RESTRICTED]}
    assert package.root.children[0].records[0].values == original.root.children[0].records[0].values
    assert contents["sub/b?.txt"] == b"b"


def test_the_command_refuses_what_a_list_beside_it_does_not_vouch_for(clerk, fonds, tmp_path):
    listed = {"a.txt": b"900", "checksum.md5": f"{hashed(b'100', 'md5')}  a.txt\n".encode()}
    folder = write_tree(tmp_path / "case", listed)
    zips = write_tree(tmp_path / "zips", {"b.zip": zip_of(bag()), "b.zip.md5": hashed(b"", "md5").encode()})

    assert "“a.txt” does not match" in run_deposit(clerk, fonds, folder, "--wait")[1]
    assert "“a.txt” does not match" in run_deposit(clerk, fonds, *(folder / name for name in listed), "--check")[1]
    assert "“b.zip” does not match" in run_deposit(clerk, fonds, zips, "--wait")[1]
    assert not packages_in(fonds)


def test_a_tar_that_cannot_be_opened_is_said_to_be_unverified(clerk, fonds, tmp_path):
    cut = write_tree(tmp_path, {"bag.tar.gz": tar_of(bag(), "gz")[:200]}) / "bag.tar.gz"

    [result], _ = run_deposit(clerk, fonds, cut, "--check")

    assert "nothing in it was verified" in " ".join(result["problems"])


@pytest.mark.parametrize("order", [list, reversed])
def test_a_folder_that_arrives_file_by_file_comes_to_the_same_draft(clerk, fonds, order):
    desk, files = start(clerk, fonds), dict(order(seda(RULE).items()))
    for _ in range(2):
        desk.add(files, cut_after=1, **FOLDER)
        assert not Deposit.objects.fit_to_submit()

    desk.add(files, cut_after=1, **FOLDER)
    deposit = desk.add(files, saved_at="1715947300000", **FOLDER)  # And all of it again.

    assert (paths(deposit), faults(deposit)) == (SEDA_FILES, "")
    assert (deposit.title, deposit.public, deposit.files.first().values["titol"]) == (
        "Travaux du pont",
        False,
        ["Rapport d'enquête"],
    )


def test_a_sip_that_was_taken_for_a_ready_package_becomes_a_case_file(clerk, fonds):
    desk = Desk(drafts.create(access_to(clerk, fonds.pk), None))

    desk.add(seda(RULE), cut_after=1, **FOLDER)
    deposit = desk.add(seda(RULE), **FOLDER)

    assert (paths(deposit), faults(deposit), deposit.ready, deposit.public) == (SEDA_FILES, "", False, False)


def test_a_rule_overrides_an_earlier_choice_and_only_a_later_one_lifts_it(clerk, archivist, fonds):
    desk = start(clerk, fonds)
    desk.edit(**{ACCESS: PUBLIC, "titol": "Mine"})
    add_series(archivist, fonds, "P1", "Open series", PUBLIC)

    assert not desk.add({"t.zip": zip_of(seda(RULE))}).public
    assert "“manifest.xml” has a rule on access (AccessRule)" in desk.tab().words
    assert "nobody has chosen" not in desk.tab().words
    assert not desk.edit(codi_classificacio="P1").public
    desk.edit(**{ACCESS: PUBLIC})
    deposit = desk.add({"more.txt": b"More"})
    assert (deposit.public, deposit.title, faults(deposit)) == (True, "Mine", "")
    assert "This record is not restricted" in desk.tab().words


def test_a_packages_series_never_opens_a_draft(clerk, archivist, fonds):
    add_series(archivist, fonds, "A100", "General correspondence")
    add_series(archivist, fonds, "P1", "Open series", PUBLIC)

    deposit = start(clerk, set_defaults(fonds)).add(eni_case_file(classification="P1"), **FOLDER)

    assert (deposit.series, deposit.public) == ("P1 Open series", False)


def test_a_wrong_file_stays_refused_under_any_name_until_it_is_replaced(clerk, fonds):
    desk = start(clerk, fonds, case_file=False)
    deposit = desk.add({"bag.tar": tar_of(bag() | {"data/acta.txt": b"Changed"})})
    assert (deposit.is_case_file, "“data/acta.txt” does not match" in faults(deposit)) == (True, True)

    deposit.files.filter(name="acta.txt").update(name="other.txt")
    assert "“other.txt (data/acta.txt)” does not match" in faults(desk.edit(titol="Again"))
    assert "“data/acta.txt” is listed" in faults(remove(desk, "other.txt"))
    assert faults(desk.add({"acta.txt": PAYLOAD["acta.txt"]})) == ""


@pytest.mark.parametrize("removed", ["a.txt", "checksum.md5"])
def test_a_list_refuses_a_file_until_either_is_removed(clerk, fonds, removed):
    desk = start(clerk, fonds)

    deposit = desk.add({"a.txt": b"900", "b.txt": b"b", "checksum.md5": b"%s  a.txt" % (b"0" * 32)}, **FOLDER)

    assert "“a.txt” does not match" in faults(deposit)
    assert faults(remove(desk, removed)) == ""


@pytest.mark.parametrize("order", [list, reversed])
def test_one_package_that_is_dropped_on_a_batch_stays_one(clerk, fonds, order):
    desk, files = start_batch(clerk, fonds), dict(order(seda().items()))

    desk.add(files, cut_after=2, **FOLDER)
    assert not Deposit.objects.fit_to_submit()

    assert files_by_deposit(desk.add(files, **FOLDER)) == {"2024": sorted(SEDA_FILES)}
    assert Deposit.objects.fit_to_submit().count() == 1


def test_a_batch_takes_a_zip_as_one_package_or_as_several(clerk, fonds):
    desk = start_batch(clerk, fonds)

    desk.add({"one.zip": zip_of(under("wrapper", bag()))})
    deposits = desk.add({"many.zip": zip_of({"two.zip": zip_of(seda()), "three.tar": tar_of(eark())})})

    codes = {name: (deposit.code, faults(deposit)) for name, deposit in deposits.items()}
    assert codes == {"one": ("B-7", ""), "two": ("S-7", ""), "three": ("E-7", "")}


def test_a_list_at_the_top_of_a_batch_speaks_for_its_folders_and_zips(clerk, fonds):
    desk = start_batch(clerk, fonds)
    listed = "".join(f"{'0' * 32}  {name}\n" for name in ("one/a.txt", "three.zip")).encode()

    deposits = desk.add({"one/a.txt": b"a", "two/a.txt": b"b", "three.zip": zip_of(PAYLOAD), "all.md5": listed})

    assert ("“a.txt” does not match" in faults(deposits["one"]), faults(deposits["two"])) == (True, "")
    assert ("three" in deposits, "“three.zip” does not match" in desk.tab().words) == (False, True)
    Desk(deposits["all.md5"]).act("discard")
    assert faults(desk.settle()["one"]) == ""


def test_a_corrected_file_takes_the_name_of_the_damaged_one_that_is_removed(clerk, fonds):
    for corrected in ({"bag.tar": tar_of(bag())}, {"acta.txt": PAYLOAD["acta.txt"]}):
        desk = start(clerk, fonds)
        before = paths(desk.add({"bag.tar": tar_of(bag() | {"data/acta.txt": b"Changed"})}))
        [wrong] = errors(desk.add(corrected, saved_at="1715947300000").found_problems)

        deposit = remove(desk, desk.target.files.get(pk=wrong.file).path)

        assert (paths(deposit), faults(deposit), deposit.files.first().values["titol"]) == (before, "", ["acta"])


def test_a_verified_package_is_said_to_be_so_in_its_checks_history_and_receipt(clerk, fonds):
    desk, line = start(clerk, fonds), "BagIt package: 2 files match manifest-sha512.txt."
    desk.add(bag() | {"data/acta.txt": b"Changed"}, **FOLDER)
    assert "files match" not in desk.tab().words
    remove(desk, "acta.txt")

    desk.add({"acta.txt": PAYLOAD["acta.txt"]})

    assert line in desk.tab().page.get_element_by_id("checks").text_content()
    assert "Only guesses" not in desk.tab().words
    summary = desk.tab("summary").words
    assert (line in summary, "not archived: acta.txt" in summary) == (True, False)
    desk.act("send")
    assert [str(event) for event in desk.settle().events.all()].count(line) == 1
    assert line in receipt_of(desk)


def test_a_manifests_times_are_kept_and_shown_as_days(clerk, fonds):
    desk = start(clerk, fonds)
    desk.add(eni_case_file(), **FOLDER)

    live, tab = desk.client.get(desk.url("progress")).json()["values"], desk.tab()
    control = tab.page.get_element_by_id("id_root-data_obertura")
    tab.press("Save and check")

    assert (live["root-data_obertura"], control.value, control.type) == ("2017-06-01", "2017-06-01", "date")
    assert desk.settle().values["data_obertura"] == ["2017-06-01T09:00:00"]


def test_a_lone_eni_document_names_and_dates_a_case_file_and_its_signature_is_told_once(clerk, fonds):
    desk = start(clerk, fonds)

    deposit = desk.add({"decret.xml": eni_document(signature=signing.cms(b"Resolved.\n", signing.secretary()))})

    assert (deposit.title, str(deposit.first_day), str(deposit.last_day)) == ("decret", "2017-06-15", "2017-06-15")
    [problem] = deposit.found_problems
    assert (problem.code, "“decret.txt.p7s”" in str(problem)) == ("signature-untrusted", True)
    assert str(desk.add({"later.txt": b"Later"}).last_day) == "2024-05-17"


def test_the_signature_that_wraps_an_eni_documents_content_is_judged(clerk, fonds):
    sample = shared("exchange/eni/samples/documento-cades-attached.xml")

    deposit = start(clerk, fonds, case_file=False).add({sample.name: sample.read_bytes()})

    assert [found.code for found in deposit.found_problems if "signature" in found.code] == ["signature-untrusted"]
