"""Folders and ZIPs reach a batch in any order, in parts and more than once. None is lost, split, doubled or mixed."""

import io
import threading
import time
import zipfile

import pytest
from django.db import connection
from django.urls import reverse

from portal.accounts.access import access_to
from portal.archives.models import Fonds
from portal.deposit import handover
from portal.deposit.models import Batch, Deposit, Upload
from portal.deposit.uploads import distributing
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support import packages
from tests.support.deposits import settle, submit
from tests.support.desk import (
    ACCESS,
    SAVED_AT,
    Desk,
    files_by_deposit,
    goes_as_public,
    receipt_of,
    set_defaults,
    start_batch,
    words,
)

pytestmark = pytest.mark.one_database

FILES = {"one/Acta.txt": b"1", "one/Nomina.txt": b"2", "two/Informe.txt": b"3", "two/Nomina.txt": b"4"}
LATER = "1716947200000"


@pytest.fixture
def batch(clerk, fonds):
    return start_batch(clerk, set_defaults(fonds, PUBLIC))


@pytest.mark.both_databases
def test_a_batch_that_is_cut_short_names_the_incomplete_and_resumes_without_asking(batch, fonds):
    files = {"one/a.txt": b"1", "two/a.txt": b"2", "two/b.txt": b"3", "three/a.txt": b"4"}
    one, two = batch.add(files, cut_after=2).values()
    assert (one.error_count, str(two.first_errors[0])) == (
        0,
        "“two/b.txt” has not arrived. Add it again, or leave it out.",
    )
    assert "Files are missing from the batch “2024”" in words(batch.client.get(reverse("home")))
    batch.client.post(batch.target.get_absolute_url(), {"action": "send"})
    assert fonds.deposits.open().count() == 2

    deposits = batch.add(files)

    assert files_by_deposit(deposits) == {"one": ["a.txt"], "two": ["a.txt", "b.txt"], "three": ["a.txt"]}
    assert fonds.deposits.fit_to_submit().count() == 3


def test_what_a_batch_leaves_out_is_recorded_on_the_case_file_that_lacks_it(batch):
    batch.add({"one/a.txt": b"1", "one/b.txt": b"2", "two/a.txt": b"3"}, cut_after=1)

    batch.tab().press("Leave them all out")

    (one,) = batch.settle().values()
    assert (one.error_count, list(map(str, one.omissions.all()))) == (0, ["one/b.txt"])
    assert "two/a.txt" in batch.tab("summary").words


@pytest.mark.parametrize("order", [("acta.txt", "acta.txt.p7s"), ("acta.txt.p7s", "acta.txt")])
def test_a_loose_document_and_its_signature_meet_though_the_connection_was_cut_between_them(batch, order):
    files = {name: name.encode() for name in order}
    (first,) = batch.add(files, cut_after=1).values()
    assert first.error_count

    (deposit,) = batch.add(files).values()

    assert deposit.files.get(name="acta.txt.p7s").signs.name == "acta.txt"


SECOND = {
    "a folder": {"one/a.txt": b"other", "one/b.txt": b"b"},
    "its ZIP": {"one.zip": packages.zip_of({"a.txt": b"other", "b.txt": b"b"})},
    "a parent's ZIP": {"2025.zip": packages.zip_of({"2025/one/a.txt": b"other", "2025/one/b.txt": b"b"})},
}
ANSWERS = {
    "Add them to it": {"one": ["a (2).txt", "a.txt", "b.txt"]},
    "Keep them apart": {"one": ["a.txt"], "one (2)": ["a.txt", "b.txt"]},
    "Leave out": {"one": ["a.txt"]},
}


@pytest.mark.parametrize("answer", ANSWERS)
@pytest.mark.parametrize("second", SECOND)
def test_a_second_folder_of_the_same_name_asks_before_it_merges(batch, fonds, second, answer):
    batch.add({"one/a.txt": b"first"})
    assert files_by_deposit(batch.add(SECOND[second], saved_at="1000")) == {"one": ["a.txt"]}
    assert "This batch has “one” already." in batch.tab().words

    batch.tab().press(answer)

    assert files_by_deposit(batch.settle()) == ANSWERS[answer]
    assert (fonds.deposits.fit_to_submit().count(), Upload.objects.count()) == (len(ANSWERS[answer]), 0)


def test_two_drops_that_are_placed_together_do_not_merge_either(batch):
    for path in ("one/a.txt", "one/b.txt"):
        batch.announce({path: 1})
        batch.drop({path: b"x"}, lastModified=SAVED_AT)

    assert files_by_deposit(batch.settle()) == {"one": ["a.txt"]}


ZIPS = {f"{name}.zip": packages.zip_of({"acta.txt": name.encode(), "plans/1.txt": name.encode() * 2}) for name in "abc"}


@pytest.mark.parametrize("arrived", [1, 2])
def test_a_cut_drop_of_zips_resumes_into_one_case_file_for_each(batch, arrived):
    batch.add(ZIPS, cut_after=arrived)

    assert (list(batch.add(ZIPS)), Upload.objects.count()) == (["a", "b", "c"], 0)


def test_a_second_folder_keeps_a_file_that_the_first_has_too(batch):
    batch.add({"one/Form.txt": b"same"})
    batch.add({"one/Form.txt": b"same", "one/Own.txt": b"own"})

    batch.tab().press("Keep them apart")

    assert files_by_deposit(batch.settle()) == {"one": ["Form.txt"], "one (2)": ["Form.txt", "Own.txt"]}


@pytest.mark.both_databases
def test_a_colleague_who_drops_the_whole_folder_again_is_told_what_has_been_sent(batch, colleague):
    assert goes_as_public(batch.add(FILES, cut_after=3)["one"])
    batch.tab().press("Hand over", colleague=colleague.pk)
    theirs = Desk(Batch.objects.get(owner=colleague))
    theirs.add(FILES)

    theirs.tab().press("Add them to it")

    assert files_by_deposit(theirs.settle()) == {"two": ["Informe.txt", "Nomina.txt"]}
    assert "This batch had “one” before, which has been submitted or passed on." in theirs.tab().words
    assert {upload.parcel for upload in Upload.objects.all()} == {"one"}


@pytest.mark.both_databases
def test_a_folder_that_was_to_join_one_which_has_gone_meanwhile_is_asked_about_again(batch):
    one = batch.add({"one/Acta.txt": b"1"})["one"]
    batch.add({"one/Other.txt": b"2"})
    batch.tab().press("Add them to it")
    Deposit.objects.filter(pk=one.pk).update(state="review")
    batch.settle()

    batch.tab().press("Keep them apart")

    assert files_by_deposit(batch.settle()) == {"one": ["Acta.txt"], "one (2)": ["Other.txt"]}


@pytest.mark.both_databases
def test_a_corrected_parent_zip_loses_no_file(batch, fonds):
    Fonds.objects.filter(pk=fonds.pk).update(max_file_bytes=1_000_000)
    big = bytes(range(256)) * 5000
    batch.add({"2024.zip": packages.zip_of({"one/a.txt": b"a", "two/scan.tif": big})})
    assert batch.target.uploads.missing().count() == 1

    corrected = {"one/a.txt": b"a", "one/forgotten.txt": b"f", "two/scan.tif": b"smaller"}
    deposits = batch.add({"2024.zip": packages.zip_of(corrected)}, saved_at=LATER)

    assert files_by_deposit(deposits) == {"one": ["a.txt", "forgotten.txt"], "two": ["scan.tif"]}


def test_a_second_folder_does_not_give_a_file_to_the_first_without_asking(batch):
    batch.add({"one/Acta.txt": b"first acta", "one/Informe.txt": b"first informe"}, cut_after=1)

    batch.add({"one/Acta.txt": b"OTHER acta..", "one/Informe.txt": b"OTHER informe.."}, saved_at=LATER)
    batch.tab().press("Keep them apart")

    found = {n: sorted(f.open().read() for f in d.files.all()) for n, d in batch.settle().items()}
    assert (found, batch.target.uploads.count()) == (
        {"one": [b"first acta"], "one (2)": [b"OTHER acta..", b"OTHER informe.."]},
        1,
    )


@pytest.mark.both_databases
def test_a_ready_package_whose_mets_comes_last_keeps_its_restriction(batch):
    with zipfile.ZipFile(io.BytesIO(packages.zip_bytes(packages.case_file(**{ACCESS: RESTRICTED})))) as made:
        files = {f"p/{name}": made.read(name) for name in sorted(made.namelist(), key=lambda n: n == "mets.xml")}
    batch.add(files, cut_after=1)

    deposit = batch.add(files)["p"]

    assert not goes_as_public(deposit), files_by_deposit({"p": deposit})


def test_declining_a_second_copy_does_not_say_that_the_first_is_not_archived(batch):
    batch.add({"one/Acta.txt": b"1"})
    batch.add({"one/Acta.txt": b"1"}, saved_at=LATER)
    batch.tab().press("Leave out")
    one = batch.settle()["one"]
    assert goes_as_public(one)

    assert "Acta.txt" not in receipt_of(Desk(one)).partition("were left out")[2]


@pytest.mark.both_databases
def test_a_whole_case_file_that_was_left_out_is_on_the_batchs_receipt(batch):
    batch.add(FILES, cut_after=2)
    assert "the receipt will say that you left them out" in batch.tab().words
    batch.tab().press("Leave them all out")
    assert goes_as_public(batch.settle()["one"])

    assert "Informe.txt" in receipt_of(batch)


@pytest.mark.both_databases
def test_capitals_do_not_make_one_document_wait_for_another(batch):
    deposits = batch.add({"acta.pdf": b"1", "ACTA.txt": b"2"}, cut_after=1)

    assert not Upload.objects.awaited_by(deposits["acta.pdf"])


@pytest.mark.both_databases
def test_odd_characters_cause_no_server_error(batch):
    batch.add({"o\x00ne/a\x00.txt": b"1"})
    assert batch.announce({"x/\ud83d.txt": 1, "../\x00": 1}, folder="\x00f").status_code == 200
    assert (
        batch.client.get(reverse("deposit:register", args=[batch.target.fonds_id]) + "?q=%00&series=%00").status_code
        == 200
    )
    batch.upload_sheet("Folder,Access,N\x00\nq\x00z,Restricted access,private\n")
    assert batch.tab().words


def test_a_second_folder_of_its_name_does_not_hold_up_a_deposit_in_review(batch, archivist, reviewed):
    one = settle(submit(batch.add({"one/Acta.txt": b"1"})["one"]))

    batch.add({"one/Other.txt": b"2"})

    reviewing = Desk(one, archivist)
    offered = "Leave out" in reviewing.tab().words
    reviewing.act("approve", version=settle(one).version)
    assert (settle(one).state, offered) == ("archived", False)


def test_a_program_that_sends_a_folder_in_two_rounds_still_gets_one_case_file(batch):
    batch.drop({"one/a.txt": b"a"})
    batch.settle()
    batch.drop({"one/b.txt": b"b"})

    assert files_by_deposit(batch.settle()) == {"one": ["a.txt", "b.txt"]}


@pytest.mark.django_db(transaction=True)
@pytest.mark.both_databases
def test_a_batch_can_be_handed_over_while_it_is_being_placed(batch, clerk, colleague, fonds, monkeypatch):
    batch.drop(FILES)
    holding, settle_it, errors = threading.Event(), distributing._Drop._settle, []

    def slowly(*arguments):
        holding.set()
        time.sleep(0.5)
        settle_it(*arguments)

    def run(action):
        try:
            action()
        except Exception as error:
            errors.append(repr(error)[:60])
        finally:
            connection.close()

    monkeypatch.setattr(distributing._Drop, "_settle", slowly)
    turn = Batch.objects.get().turn
    worker = threading.Thread(target=run, args=[lambda: distributing.place_in_batch(batch.target.pk, turn)])
    worker.start()
    assert holding.wait(30)
    run(lambda: handover.hand_over(access_to(clerk, fonds.pk), batch.target, colleague.pk))
    worker.join()

    assert errors == []
