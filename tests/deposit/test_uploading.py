import errno
import io
from datetime import timedelta

import pytest
from django.core.files.storage import FileSystemStorage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone
from tusclient.client import TusClient

from portal.archives.models import Fonds
from portal.deposit import jobs, limits
from portal.deposit.models import Batch, Deposit, Upload
from tests.support import packages
from tests.support.deposits import SERIES, archived_package, describe, settle, submit
from tests.support.desk import TUS, Desk, start
from tests.support.people import signed_in


@pytest.fixture
def desk(clerk, fonds):
    return start(clerk, fonds)


def contents(deposit):
    return {file.path: file.open().read() for file in settle(deposit).files.all()}


def stored(settings):
    return [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]


def test_tuspy_uploads_in_chunks_resumes_and_the_same_bytes_are_archived(desk, fonds, live_server):
    data = bytes(range(256)) * 1000
    token = "t" * 32
    cookies = f"sessionid={desk.client.cookies['sessionid'].value}; csrftoken={token}"
    client = TusClient(live_server.url + desk.url("uploads"), {"Cookie": cookies, "X-CSRFToken": token})
    options = {"chunk_size": 50_000, "metadata": {"filename": "plànols/a.bin"}, "upload_checksum": True}
    first = client.uploader(file_stream=io.BytesIO(data), **options)
    first.upload(stop_at=100_000)

    second = client.uploader(file_stream=io.BytesIO(data), url=first.url, **options)
    assert second.offset == 100_000
    second.upload()
    Upload.objects.update(touched_at=timezone.now() - timedelta(seconds=20))
    jobs.sweep()

    deposit = settle(
        submit(describe(settle(desk.target), titol="T", codi_referencia="R", numero_expedient="1", **SERIES))
    )
    assert archived_package(fonds, deposit.package_id)[1] == {"plànols/a.bin": data}


def test_a_damaged_misplaced_or_overlong_chunk_is_refused_and_not_kept(desk, settings):
    location = desk.create("a.txt", "4")["Location"]

    answers = [
        desk.patch(location, "0", b"ab", of=b"xx"),
        desk.patch(location, "2", b"cd"),
        desk.patch(location, "0", b"abcde"),
    ]

    assert [answer.status_code for answer in answers] == [460, 409, 413]
    assert (desk.offset(location), stored(settings)) == (0, [])


def test_the_protocol_is_announced_and_its_version_required(desk):
    assert "checksum,termination" in desk.client.options(desk.url("uploads"))["Tus-Extension"]
    assert desk.client.post(desk.url("uploads")).status_code == 412
    assert desk.create("a.txt", "-1").status_code == 400


def test_a_full_disk_is_named_and_leaves_nothing_half_written(desk, settings, monkeypatch):
    location = desk.create("a.txt", "4")["Location"]
    save = FileSystemStorage._save

    def fill_up(storage, name, content):
        save(storage, name, content)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(FileSystemStorage, "_save", fill_up)
    answer = desk.patch(location, "0", b"abcd")

    assert (answer.status_code, "disk is full" in answer.text) == (507, True)
    assert (desk.offset(location), stored(settings)) == (0, [])


def test_an_upload_cut_halfway_is_offered_for_resuming_and_blocks_sending(desk):
    location = desk.create("a.txt", "4", lastModified="1000")["Location"]
    desk.patch(location, "0", b"ab")

    page = desk.client.post(desk.url("act"), {"action": "send"}, follow=True).text
    again = desk.create("a.txt", "4", lastModified="1000")

    assert "Add them again, and they go on" in page
    assert Deposit.objects.get().state == "draft"
    assert (again["Location"], again["Upload-Offset"]) == (location, "2")


def test_a_file_that_is_in_its_place_is_not_uploaded_again(desk):
    desk.drop({"a.txt": b"a"}, lastModified="1000")
    settle(desk.target)

    assert desk.create("a.txt", "1", lastModified="1000").status_code == 204
    assert not Upload.objects.exists()


def test_termination_removes_the_bytes(desk, settings, run_jobs):
    location = desk.create("a.txt", "4")["Location"]
    desk.patch(location, "0", b"ab")

    assert desk.client.delete(location, headers=TUS).status_code == 204
    run_jobs()
    assert (desk.client.head(location, headers=TUS).status_code, stored(settings)) == (404, [])


def test_uploads_belong_to_their_owner(desk, colleague, archivist):
    location = desk.create("a.txt", "4")["Location"]

    for other in map(signed_in, (colleague, archivist)):
        assert other.head(location, headers=TUS).status_code == 404
        assert other.post(desk.url("uploads"), headers=TUS).status_code == 404


def test_limits_are_named_before_a_byte_is_sent(desk, monkeypatch):
    Fonds.objects.update(max_file_bytes=2_000_000, max_package_bytes=3_000_000)
    monkeypatch.setattr(limits, "MAX_FILES", 2)

    assert "limit of 2 MB for a file" in desk.create("a", "2000001").text
    assert "limit of 1024 bytes" in desk.create("folder/" * 20 + "/".join(["x" * 200] * 5), "1").text
    assert "points outside its folder" in desk.create("../a", "1").text
    assert desk.create("a", "2000000").status_code == 201
    assert "limit of 3 MB for a deposit" in desk.create("b", "2000000").text
    assert desk.create("c", "1").status_code == 201
    assert "2 files at most" in desk.create("d", "1").text


def test_a_dropped_folder_names_the_case_file_and_keeps_its_own_zips_whole(desk):
    files = {"a.txt": b"a", "plans/b.txt": b"b", "old.zip": packages.zip_of({"c": b"c"})}

    desk.drop({**files, "Thumbs.db": b"x"}, folder="2024-7 Obres", lastModified="1211025600000")

    assert contents(desk.target) == files
    deposit = Deposit.objects.get()
    assert (deposit.title, deposit.values["data_obertura"]) == ("2024-7 Obres", ["2008-05-17T00:00:00"])
    assert "Thumbs.db" in str(deposit.found_problems[-1])


def test_a_plain_form_takes_files_and_unpacks_a_zip(desk):
    zipped = SimpleUploadedFile(
        "Obres.zip", packages.zip_of({"a/b.txt": b"b", "c.txt": b"c"}), "application/x-zip-compressed"
    )

    desk.client.post(desk.url("add-files"), {"files": [zipped, SimpleUploadedFile("c.txt", b"other")]})

    assert contents(desk.target) == {"a/b.txt": b"b", "c.txt": b"c", "c (2).txt": b"other"}


def test_tar_and_7z_files_are_unpacked_as_a_zip_is(desk):
    desk.drop({"Obres.tar.gz": packages.tar_of({"./a.txt": b"a", "b/c.txt": b"c"}, "gz")})
    desk.drop({"Annex.7z": packages.seven_zip_of({"d.txt": b"d"}), "data.csv.xz": b"x"})

    assert contents(desk.target) == {"a.txt": b"a", "b/c.txt": b"c", "Annex/d.txt": b"d", "data.csv.xz": b"x"}
    assert Deposit.objects.get().name == "Obres"


def test_a_file_without_a_real_date_does_not_date_its_case_file(desk):
    desk.drop({"undated.txt": b"a"}, lastModified="0")
    assert settle(desk.target).values["data_obertura"] == [f"{timezone.localdate()}T00:00:00"]
    assert "No file has a date" in desk.tab().words

    desk.drop({"dated.txt": b"b"}, lastModified="1211025600000")
    values = settle(desk.target).values
    assert values["data_obertura"] == values["data_tancament"] == ["2008-05-17T00:00:00"]
    assert "No file has a date" not in desk.tab().words


def test_names_whose_code_page_was_guessed_come_with_a_warning(desk):
    desk.drop({"a.zip": packages.zip_of({"###.txt": b"a"}).replace(b"###", "акт".encode("cp866"))})

    assert contents(desk.target) == {"акт.txt": b"a"}
    assert "may have been read wrongly: акт.txt" in str(Deposit.objects.get().found_problems[-1])


def test_a_damaged_zip_is_named_and_costs_the_other_files_nothing(desk):
    desk.drop({"torn.zip": b"PK nonsense", "a.txt": b"a"})

    assert contents(desk.target) == {"a.txt": b"a"}
    assert "“torn.zip” was not added. This is not a ZIP" in str(Deposit.objects.get().first_errors[0])


@pytest.mark.parametrize("ready", [False, True])
def test_a_zip_dropped_as_a_single_document_is_the_document_unless_it_is_a_ready_package(clerk, fonds, ready):
    desk = start(clerk, fonds, case_file=False)

    desk.drop({"a.zip": packages.zip_bytes(packages.document()) if ready else packages.zip_of({"b": b"b"})})

    assert ("a.zip" in contents(desk.target), Deposit.objects.get().ready) == (not ready, ready)


def test_a_ready_package_is_corrected_by_dropping_its_new_version(desk):
    for title in ("Wrong", "Right"):
        desk.drop({f"{title}.zip": packages.zip_bytes(packages.document(title.encode(), "a.txt", titol=title))})
        deposit = settle(desk.target)

    assert (deposit.title, deposit.file_count, contents(deposit)["a.txt"]) == ("Right", 2, b"Right")
    assert deposit.found_problems == []


@pytest.mark.parametrize("zipped", [False, True])
def test_a_parent_folder_becomes_a_deposit_for_each_thing_in_it(clerk, fonds, run_jobs, settings, zipped):
    desk = Desk(Batch.objects.create(fonds=fonds, owner=clerk))
    files = {"one/a.txt": b"a", "one/b/c.txt": b"c", "loose.txt": b"l", "loose.txt.p7s": b"s"}
    files |= {
        "two.zip": packages.zip_of({"d.txt": b"d"}),
        "ready.zip": packages.zip_bytes(packages.document(name="e.txt")),
    }

    desk.drop({"2024.zip": packages.zip_of(files)} if zipped else files)
    run_jobs()

    assert {d.name: (d.is_case_file, sorted(map(str, d.files.all()))) for d in desk.target.deposits.all()} == {
        "one": (True, ["a.txt", "b/c.txt"]),
        "two": (True, ["d.txt"]),
        "loose.txt": (False, ["loose.txt", "loose.txt.p7s"]),
        "ready": (False, ["e.txt", "mets.xml"]),
    }
    assert (len(stored(settings)), Upload.objects.count()) == (7, 0)


def test_a_case_file_of_a_batch_cannot_be_sent_while_one_of_its_files_is_on_its_way(clerk, fonds, run_jobs):
    desk = Desk(Batch.objects.create(fonds=fonds, owner=clerk))
    cut = desk.create("one/b.txt", "1")["Location"]
    desk.drop({"one/a.txt": b"a", "two/c.txt": b"c"})
    run_jobs()
    one, two = (describe(deposit, **SERIES) for deposit in desk.target.deposits.order_by("name"))

    def send(deposit):
        return desk.client.post(reverse("deposit:act", args=[fonds.pk, deposit.pk]), {"action": "send"}, follow=True)

    assert "1 file has not been added." in send(one).text
    send(two)
    assert [settle(deposit).state for deposit in (one, two)] == ["draft", "archived"]

    desk.patch(cut, "0", b"b")
    desk.drop({})
    run_jobs()
    send(one)
    assert archived_package(fonds, settle(one).package_id)[1] == {"a.txt": b"a", "b.txt": b"b"}
