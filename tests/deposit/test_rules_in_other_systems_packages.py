"""However a package arrives, its rule on access is not lost and its damage is not passed over."""

import pytest

from portal.deposit.models import Deposit
from portal.packages.exchange import Files
from portal.packages.vocabulary import PUBLIC
from tests.support.deposits import run_deposit, write_tree
from tests.support.desk import set_defaults, start, start_batch
from tests.support.exchange import bag, hashed, seda
from tests.support.packages import zip_of

CLOSED = seda("<AccessRule><Rule>ACC-00002</Rule></AccessRule>")
FOLDER = {"folder": "Transfer"}


@pytest.fixture
def fonds(fonds):
    return set_defaults(fonds, PUBLIC)


def said(deposit, *, warning=False):
    return " ".join(str(problem) for problem in deposit.found_problems if problem.warning == warning)


def test_a_second_package_on_a_draft_is_verified_and_its_rule_counts(clerk, fonds):
    desk = start(clerk, fonds)
    assert desk.add({"first.zip": zip_of(bag())}).public

    deposit = desk.add({"second.zip": zip_of(CLOSED | {"Content/ID1.txt": b"Changed"})})

    assert not deposit.public
    assert "second/Content/ID1.txt)” does not match" in said(deposit)


def test_removing_an_unreadable_manifest_does_not_open_the_record(clerk, fonds):
    desk = start(clerk, fonds)
    deposit = desk.add(CLOSED | {"manifest.xml": CLOSED["manifest.xml"][:-20]}, **FOLDER)

    desk.tab("file", deposit.files.get(name="manifest.xml").pk).press("Remove")

    deposit = desk.settle()
    assert (said(deposit), deposit.public) == ("", False)


@pytest.mark.parametrize("begin", [start, start_batch])
def test_leaving_out_a_manifest_that_never_arrived_does_not_open_the_record(clerk, fonds, begin):
    desk = begin(clerk, fonds)
    desk.add(CLOSED, cut_after=2, **FOLDER)

    desk.tab().press("Leave out: manifest.xml")
    desk.settle()

    assert [(deposit.file_count, deposit.public) for deposit in Deposit.objects.all()] == [(2, False)]


def test_a_packages_contents_dropped_on_a_batch_without_their_folder_stay_one(clerk, fonds):
    desk = start_batch(clerk, fonds)
    assert not desk.add(CLOSED, cut_after=2)

    deposits = desk.add(CLOSED)

    assert [(deposit.public, said(deposit)) for deposit in deposits.values()] == [(False, "")]


def test_a_packages_contents_given_to_the_command_one_by_one_are_refused(clerk, fonds, tmp_path):
    folder = write_tree(tmp_path, CLOSED)

    results, refusal = run_deposit(clerk, fonds, folder / "Content", folder / "manifest.xml", "--wait")

    assert "archived" not in [result["state"] for result in results]
    assert "Give that folder instead" in refusal


def test_a_package_that_stays_zipped_restricts_and_is_verified(clerk, fonds):
    desk = start(clerk, fonds)

    deposit = desk.add(bag({"sip.zip": zip_of(CLOSED), "photos.zip": zip_of({"a.txt": b"a"})}), **FOLDER)

    assert (said(deposit), deposit.public) == ("", False)
    assert list(map(str, deposit.verified_lines)) == [
        "BagIt package: 2 files match manifest-sha512.txt.",
        "In “sip.zip”: SEDA package: 3 files match manifest.xml.",
    ]


def test_a_manifest_that_is_deposited_alone_is_a_document(clerk, fonds, tmp_path):
    [result], refusal = run_deposit(clerk, fonds, write_tree(tmp_path, seda()) / "manifest.xml", "--wait")

    assert (result["state"], refusal) == ("archived", None)


def test_a_list_that_reaches_a_batch_late_has_the_others_checked_again(clerk, fonds):
    desk = start_batch(clerk, fonds)
    dropped = {"one/a.txt": b"a", "b.txt": b"b", "all.md5": f"{hashed(b'x', 'md5')}  one/a.txt".encode()}
    assert "does not match" not in said(desk.add(dropped, cut_after=2)["one"])

    assert "“a.txt” does not match" in said(desk.add(dropped)["one"])


def test_typing_does_not_have_the_manifests_read_again(clerk, fonds, monkeypatch):
    desk = start(clerk, fonds)
    desk.add(CLOSED | {"Content/ID1.txt": b"Changed"}, **FOLDER)
    monkeypatch.setattr(Files, "parse", lambda *_: pytest.fail("A manifest was parsed."))

    assert "does not match" in said(desk.edit(titol="Typed"))


def test_a_removed_file_that_the_manifest_still_holds_is_pointed_out(clerk, fonds):
    desk = start(clerk, fonds)
    deposit = desk.add(seda(), **FOLDER)
    assert "still inside" not in said(deposit, warning=True)

    desk.tab("file", deposit.files.get(name="note.txt").pk).press("Remove")

    assert "“note.txt” is not among the files, but it is still inside manifest.xml" in said(desk.settle(), warning=True)
