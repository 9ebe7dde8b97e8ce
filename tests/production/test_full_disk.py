"""The portal's data and the vault each lie on a small file system of their own, which the tests really fill."""

import errno
import os
import random
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import pytest
import requests
from playwright.sync_api import expect

from portal.core.data_folder import DataFolder
from tests.support.browser import sign_in
from tests.support.browsing import CHUNK_BYTES, PASSWORD, Person, description, open_office
from tests.support.needs import eventually, program
from tests.support.site import Site, is_ready

pytestmark = pytest.mark.timeout(900)

SCAN = random.Random(1).randbytes(2 * CHUNK_BYTES + 1000)
LETTER = random.Random(2).randbytes(2_000_000)


@contextmanager
def small_disk(folder):
    folder.mkdir()
    command = [program("mount"), "-t", "tmpfs", "-o", "size=96m,mode=700", "tmpfs", folder]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        pytest.skip(f"needs to mount a small file system, as root can: {done.stderr.strip()}")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(folder):
    """Gives a function that frees some bytes again."""
    ballast = folder / "ballast"
    with ballast.open("wb", buffering=0) as file:
        with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
            file.writelines(bytes(1024 * 1024) for _ in range(200))
        try:
            yield lambda size: file.truncate(file.tell() - size)
        finally:
            ballast.unlink()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    data = DataFolder(tmp_path_factory.mktemp("full") / "data")
    with small_disk(data.root), small_disk(data.vault), Site(data.root).serving() as running:
        open_office(running)
        yield running


@pytest.fixture(scope="module")
def archivist(site):
    return Person(site.url).sign_in("archivist", PASSWORD)


def sizes_in(folder):
    return sorted(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def empty_the_log(site):
    """SQLite would go on for a while in the room that its write-ahead log already has."""
    with closing(sqlite3.connect(DataFolder(site.data).database, timeout=60)) as database:
        eventually(lambda: database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0, "a checkpoint")


def test_an_upload_is_told_why_it_stopped_and_resumes_once_there_is_room(site, archivist):
    files, deposit = DataFolder(site.data).files, archivist.start()
    deposit.upload("scan.bin", SCAN, most_chunks=1)
    before = sizes_in(files)
    with filled(site.data) as free:
        free(1_000_000)
        with pytest.raises(requests.HTTPError, match=r"PATCH .* 507 .*disk is full"):
            deposit.upload("scan.bin", SCAN)
        assert sizes_in(files) == before
    assert deposit.upload("scan.bin", SCAN) == (CHUNK_BYTES, len(SCAN))
    deposit.add({})
    deposit.send(description("Scan", "S-1"))
    assert archivist.download(deposit.archived()) == {"scan.bin": SCAN}


def test_a_browser_shows_the_cause_though_it_was_still_sending(site, archivist, page, tmp_path):
    (scan := tmp_path / "scan.bin").write_bytes(SCAN)
    sign_in(page, site.url, "archivist", PASSWORD)
    page.goto(site.url + archivist.start().path)
    with filled(site.data) as free:
        free(1_000_000)
        page.set_input_files("#choose-files", scan)
        expect(page.get_by_text("disk is full")).to_be_visible()


def test_a_form_that_cannot_be_saved_says_so_and_changes_nothing(site, archivist):
    deposit = archivist.start()
    deposit.add({"minutes.txt": b"Minutes.\n"})
    deposit.save(description("First title", "M-1"))
    deposit.add({})
    empty_the_log(site)
    with filled(site.data):
        with pytest.raises(requests.HTTPError, match=r"507 .*disk is full"):
            deposit.send(description("Second title", "M-2"))
        with pytest.raises(requests.HTTPError, match=r"507 .*disk is full"):
            Person(site.url).sign_in("clerk", PASSWORD)
        values = deposit.progress()["values"]
        assert (values["root-titol"], values["root-codi_referencia"]) == ("First title", "M-1")
    deposit.send(description("Second title", "M-2"))
    package = deposit.archived()
    assert archivist.search('"Second title"') == [package]
    site.run("audit", "verify")


def test_a_full_vault_stores_no_part_of_a_package_and_takes_it_once_there_is_room(site, archivist):
    vault, deposit = DataFolder(site.data).vault, archivist.start()
    deposit.add({"letter.bin": LETTER})
    before = sizes_in(vault / "storage")
    with filled(vault) as free:
        deposit.send(description("Letter", "L-1"))
        eventually(lambda: "Waiting: The archive's disk is full" in deposit.shown(), "the upload to fail")
        free(len(LETTER) * 3 // 2)  # Enough to receive it, and too little to store it.
        eventually(lambda: "Confirming arrival" in deposit.shown(), "the ingest to fail")
        assert "The archive's disk is full. Tell an administrator. The portal looks" in deposit.shown()
        assert sizes_in(vault / "storage") == before
    assert archivist.download(deposit.archived()) == {"letter.bin": LETTER}
    eventually(lambda: not any(sizes_in(vault / name) for name in ("work", "queue")), "the vault to tidy up")
    site.run("vault", "verify")
    assert is_ready(site.url)
