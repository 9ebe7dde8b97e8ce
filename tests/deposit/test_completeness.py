"""A deposit is complete, or says that it is not."""

import errno
from datetime import timedelta

import pytest
from django.core.files.storage import FileSystemStorage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from portal.archives.models import Fonds
from portal.audit.models import Entry
from portal.deposit import jobs, limits, storage
from portal.deposit.models import Deposit, Upload
from portal.deposit.uploads import announcing
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support import packages
from tests.support.deposits import archived_package, settle
from tests.support.desk import ACCESS, TUS, Desk, files_by_deposit, receipt_of, set_defaults, start, start_batch, words

pytestmark = pytest.mark.one_database

THIRTY = {f"{number:02}.txt": b"Page %d" % number for number in range(30)}
FOLDER = {"folder": "2024-1 Obres"}


@pytest.fixture
def desk(clerk, fonds):
    return start(clerk, set_defaults(fonds))


@pytest.fixture
def batch(clerk, fonds):
    return start_batch(clerk, set_defaults(fonds))


def sent(desk):
    """Its archived files, or None if Send was refused."""
    desk.act("send")
    deposit = desk.settle()
    return archived_package(deposit.fonds, deposit.package_id)[1] if deposit.package_id else None


def test_a_drop_that_is_cut_short_is_not_ready_until_the_rest_arrives(desk):
    assert desk.add(THIRTY, cut_after=10, **FOLDER).file_count == 10

    page = desk.tab().words
    assert ("20 files have not been added." in page, "Files are missing" in page, "Ready" in page) == (
        True,
        True,
        False,
    )
    assert desk.tab("summary").address == desk.target.get_absolute_url()
    assert sent(desk) is None
    desk.add(THIRTY, **FOLDER)
    assert sent(desk) == THIRTY


@pytest.mark.both_databases
def test_it_is_incomplete_from_the_announcement_on_before_any_check_runs(desk):
    desk.add({"a.txt": b"a"}, **FOLDER)

    desk.announce({"b.txt": 5})

    assert "Files are missing" in desk.tab().words
    assert not Deposit.objects.fit_to_submit()
    assert sent(desk) is None


@pytest.mark.both_databases
def test_leaving_files_out_is_recorded_in_the_history_the_log_and_the_receipt(desk):
    desk.add(THIRTY, cut_after=28, **FOLDER)

    desk.tab().press("Leave them all out")
    desk.settle()

    assert "2 files were left out" in desk.tab("summary").words
    assert len(sent(desk)) == 28
    assert "clerk left out 28.txt, 29.txt." in desk.tab().words
    assert Entry.objects.get(action="deposit.files_left_out").details["file"] == ["28.txt", "29.txt"]
    assert "29.txt" in receipt_of(desk).partition("These files were left out")[2]


def test_an_old_page_does_not_leave_out_files_that_it_never_showed(desk):
    desk.add(THIRTY, cut_after=28, **FOLDER)
    stale = desk.tab()
    desk.announce({"late.txt": 5})

    assert "has changed since you opened it" in words(stale.press("Leave them all out"))
    assert Upload.objects.count() == 3


@pytest.mark.both_databases
def test_a_file_that_arrives_after_all_is_no_longer_said_to_be_left_out(desk):
    desk.add({"a.txt": b"a", "b.txt": b"b"}, cut_after=1, **FOLDER)
    desk.tab().press("Leave out")

    assert not desk.add({"b.txt": b"b"}).omissions.exists()


def test_ending_an_upload_by_tus_is_recorded_too(desk):
    desk.client.delete(desk.create("a.txt", "4")["Location"], headers=TUS)

    assert list(map(str, desk.target.omissions.all())) == ["a.txt"]


REFUSALS = {
    "announced": lambda desk: desk.announce({"scan.tif": 401_000_000}),
    "by tus": lambda desk: desk.create("scan.tif", "401000000"),
}


@pytest.mark.parametrize("how", REFUSALS)
def test_a_refusal_outlasts_a_reload_until_a_smaller_file_takes_its_place(desk, how):
    desk.add({"a.txt": b"a"}, **FOLDER)
    REFUSALS[how](desk)

    assert "“scan.tif” is over the limit of 400 MB for a file." in desk.tab().words
    assert sent(desk) is None
    desk.add({"scan.tif": b"smaller"})
    assert sent(desk) == {"a.txt": b"a", "scan.tif": b"smaller"}


@pytest.mark.both_databases
def test_a_plain_forms_refusal_stays_too(desk):
    desk.add({"a.txt": b"a"}, **FOLDER)
    Fonds.objects.update(max_file_bytes=3)

    desk.client.post(desk.url("add-files"), {"files": SimpleUploadedFile("big.txt", b"four")})

    assert (desk.settle().error_count, sent(desk)) == (1, None)


@pytest.mark.parametrize(
    ("sizes", "more", "said"),
    [
        ({"a": 390_000_000, "b": 390_000_000}, {}, "Not added: a, b. The files are over the limit"),
        (dict.fromkeys("abcd", 1), {"folder": "Plans"}, "Not added: “Plans”. A deposit can hold 4 files at most."),
        ({"x" * 300: 1}, {}, "over the limit of 255 bytes"),
        ({"Plans": 0}, {"unreadable": True}, "“Plans” could not be read from your computer."),
    ],
)
def test_every_other_kind_of_refusal_stays_until_it_is_left_out(desk, monkeypatch, sizes, more, said):
    monkeypatch.setattr(limits, "MAX_FILES", 4)
    desk.add({"first.txt": b"a"}, **FOLDER)
    desk.announce(sizes, **more)
    assert said in desk.tab().words
    assert sent(desk) is None

    desk.tab().press("Leave out")
    desk.settle()

    assert sent(desk) == {"first.txt": b"a"}


@pytest.mark.parametrize(("most", "left_out"), [(5, ["b", "c", "d", "e"]), (3, ["b", "c, … (+2)"])])
@pytest.mark.both_databases
def test_a_refused_drop_keeps_the_name_of_each_file(desk, monkeypatch, most, left_out):
    monkeypatch.setattr(announcing, "MAX_REFUSED_NAMES", most)
    desk.announce(dict.fromkeys("abcde", 200_000_000))
    desk.add({"a": b"A smaller one"})

    desk.tab().press("Leave out")

    assert list(map(str, desk.target.omissions.all())) == left_out


@pytest.mark.parametrize("body", ["", "[]", '{"files": [1]}', '{"files": [{"filename": "a", "size": -1}]}', "[" * 9999])
def test_a_list_that_is_not_understood_is_refused(desk, body):
    answer = desk.client.post(desk.url("announce"), body, "application/json", headers=TUS)

    assert (answer.status_code, "list of files is not understood" in answer.text) == (400, True)


def test_a_system_file_that_never_arrives_is_not_missed(desk):
    assert desk.add({"a.txt": b"a", "Thumbs.db": b"x"}, cut_after=1, **FOLDER).error_count == 0


@pytest.mark.both_databases
def test_old_chunks_are_cleared_away_and_the_file_is_still_missing(desk):
    desk.patch(desk.create("a.txt", "4")["Location"], "0", b"ab")
    Upload.objects.update(touched_at=timezone.now() - timedelta(days=8))

    jobs.remove_unneeded_files()

    assert list(Upload.objects.values_list("path", "received", "pieces")) == [("a.txt", 0, [])]


@pytest.fixture
def full_disk(monkeypatch):
    """It is full for the files whose bytes are in the set, however they come to be stored."""
    save, unstorable = FileSystemStorage._save, set()

    def fill_up(files, name, content):
        name = save(files, name, content)
        with files.open(name) as stored:
            if stored.read() in unstorable:
                raise OSError(errno.ENOSPC, "No space left on device")
        return name

    monkeypatch.setattr(FileSystemStorage, "_save", fill_up)
    return unstorable


@pytest.mark.both_databases
def test_a_full_disk_while_unpacking_keeps_the_zip_for_another_try(desk, full_disk):
    desk.add({"a.txt": b"a"}, **FOLDER)
    full_disk.add(b"c")
    desk.add({"Plans.zip": packages.zip_of({"b.txt": b"b", "c.txt": b"c"})})
    assert "“Plans.zip” was not added. The server's disk is full" in desk.tab().words
    assert sent(desk) is None
    full_disk.clear()

    desk.tab().press("Try again")
    desk.settle()

    assert sent(desk) == {"a.txt": b"a", "Plans/b.txt": b"b", "Plans/c.txt": b"c"}


@pytest.mark.both_databases
def test_a_batchs_zip_that_was_unpacked_in_part_adds_just_the_rest_at_the_next_try(batch, full_disk):
    full_disk.add(b"2")
    zipped = packages.zip_of({"one/a.txt": b"1", "two/a.txt": b"2", "three/a.txt": b"3"})
    assert list(batch.add({"2024.zip": zipped})) == ["one", "three"]
    assert "Check and send" not in batch.tab().words
    full_disk.clear()

    batch.tab().press("Try again")

    assert files_by_deposit(batch.settle()) == {"one": ["a.txt"], "three": ["a.txt"], "two": ["a.txt"]}
    assert not Upload.objects.exists()


def test_the_same_bytes_under_the_same_name_are_not_added_twice(desk):
    desk.add({"a.txt": b"a"}, **FOLDER)

    assert desk.add({"a.txt": b"a"}, saved_at="1000").file_count == 1


@pytest.mark.both_databases
def test_a_removal_is_undone_with_the_files_description_and_signature(desk, run_jobs):
    desk.add({"a.txt": b"a", "b.txt": b"b", "b.txt.p7s": b"s"}, **FOLDER)
    desk.edit(**{ACCESS: PUBLIC})
    file = desk.edit_file("b.txt", titol="Typed", **{ACCESS: RESTRICTED}).files.get(name="b.txt")
    desk.act(f"remove:{file.pk}")
    run_jobs()
    assert "Removed, and not archived: b.txt" in desk.tab("summary").words

    desk.tab().press("Undo")

    deposit = desk.settle()
    assert (deposit.access_label, deposit.files.get(name="b.txt.p7s").signs.values["titol"]) == (
        "Restricted, because of b.txt",
        ["Typed"],
    )
    assert sent(desk) == {"a.txt": b"a", "b.txt": b"b", "b.txt.p7s": b"s"}


@pytest.mark.both_databases
def test_a_removed_files_bytes_are_no_orphans_and_go_on_submitting(desk, run_jobs, monkeypatch):
    file = desk.add({"a.txt": b"a", "b.txt": b"b"}, **FOLDER).files.get(name="b.txt")
    desk.act(f"remove:{file.pk}")
    monkeypatch.setattr(jobs, "_KEEP_ORPHANS", timedelta(days=-2))
    jobs.remove_unneeded_files()
    assert file.open().read() == b"b"

    assert sent(desk) == {"a.txt": b"a"}
    run_jobs()

    assert file.pieces[0][0] not in set(storage.keys_before(timezone.localdate() + timedelta(days=2)))


def test_a_draft_that_was_never_touched_is_listed_nowhere(desk, archivist, fonds):
    desk.tab().press("Save and check")
    pages = [reverse("deposit:list", args=[fonds.pk]), reverse("home")]

    def shown():
        mine = [words(desk.client.get(page)) for page in pages]
        others = words(Desk(desk.target, archivist).client.get(reverse("deposit:unfinished", args=[fonds.pk])))
        return ["Untitled deposit" in mine[0], "Drafts" in mine[1], "Untitled deposit" in others]

    assert shown() == [False] * 3
    desk.announce({"a.txt": 1})
    assert shown() == [True] * 3
    assert settle(desk.target).state == "draft"


@pytest.mark.both_databases
def test_a_zip_that_arrives_after_all_is_no_longer_left_out(clerk, fonds):
    desk, plans = start(clerk, set_defaults(fonds)), {"Plans.zip": packages.zip_of({"1.txt": b"1"})}
    desk.add({"a.txt": b"a"}, folder="one")
    desk.add(plans, cut_after=0)
    desk.tab().press("Leave out")

    deposit = desk.add(plans)

    assert (deposit.file_count, list(map(str, deposit.omissions.all()))) == (2, [])


def test_resuming_does_not_bring_back_a_removed_file(clerk, fonds):
    desk, files = start(clerk, set_defaults(fonds, PUBLIC)), {"private.txt": b"p", "a.txt": b"a", "b.txt": b"b"}
    desk.add(files, cut_after=2, folder="one")
    desk.act(f"remove:{desk.target.files.get(name='private.txt').pk}")

    deposit = desk.add(files, folder="one")

    assert sorted(map(str, deposit.files.all())) == ["a.txt", "b.txt"]
