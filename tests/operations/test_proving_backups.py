"""A backup is whole or says that it is not. The vault's own command checks it, in a process of its own."""

import shutil
import sqlite3
import zipfile
from datetime import timedelta
from io import StringIO

import pytest
from django.core import mail
from django.core.management import CommandError, call_command
from django.db.models import F
from django.utils import timezone

from portal.core.data_folder import DataFolder
from portal.deposit.models import Deposit
from portal.operations import backup_runs, restoring
from portal.packages.errors import InputError
from portal.preservation.models import Backup
from tests.support.copies import FolderCopy
from tests.support.packages import case_file, document
from tests.vault.local import flip_a_byte, local_vault


@pytest.fixture(autouse=True)
def data(settings, tmp_path, db):
    settings.DATA, settings.DATA_ELSEWHERE = DataFolder(tmp_path / "data"), []
    settings.DATA.create()
    sqlite3.connect(settings.DATA.database).close()
    return settings.DATA


@pytest.fixture
def vault(tmp_path, portal_key, monkeypatch):
    """On a disk of its own."""
    monkeypatch.setenv("TRAMESA_VAULT_FOLDER", str(tmp_path / "vault"))
    with local_vault(tmp_path / "vault", portal_key, portal_key) as local:
        yield local


@pytest.fixture
def shelf(settings, tmp_path):
    (folder := tmp_path / "backups").mkdir()
    settings.BACKUP_FOLDER, settings.BACKUPS_KEPT = str(folder), 2
    return folder


def written_earlier(shelf, *names):
    for name in names:
        (shelf / name).touch()
        Backup.objects.create(at=timezone.now() - timedelta(days=2), scheduled=True, path=shelf / name)


def run(*arguments):
    call_command(*map(str, arguments), stdout=(out := StringIO()))
    return out.getvalue()


def test_a_vault_in_another_folder_is_backed_up_and_restored_with_files_of_any_name(vault, tmp_path, monkeypatch):
    vault.deposit(case_file({"Cargo.lock": b"pins", "index.html": b"<p>"}))

    assert "read back its 1 packages" in run("backup", backup := tmp_path / "backup.zip")

    monkeypatch.setenv("TRAMESA_VAULT_FOLDER", str(tmp_path / "new disk"))
    assert restoring.restore(first := new_data_folder(tmp_path / "first"), backup, str)[1] is False
    assert FolderCopy(tmp_path / "new disk" / "storage").contents() == vault.storage.contents()
    assert (tmp_path / "new disk" / "ledger.txt").read_bytes() == (vault.folder / "ledger.txt").read_bytes()
    assert (first.database.exists(), first.vault.exists(), Backup.objects.get().records) == (True, False, 1)

    vault.deposit(document())
    monkeypatch.setenv("TRAMESA_VAULT_FOLDER", str(vault.folder))
    assert restoring.restore(new_data_folder(tmp_path / "second"), backup, str)[1] is True
    assert vault.storage.valid_objects() == 2


def new_data_folder(root):
    (folder := DataFolder(root)).create()
    return folder


def test_a_backup_that_lacks_anything_fails_and_pushes_out_no_whole_one(
    vault, shelf, fonds, clerk, site_admin, run_jobs
):
    gone, harmed, _ = (vault.deposit(document(name=name)) for name in ("gone.txt", "harmed.txt", "sound.txt"))
    vault.storage.delete(vault.storage.object_of("gone.txt"))
    flip_a_byte(vault.stored("harmed.txt"))
    Deposit.objects.create(fonds=fonds, owner=clerk, state="archived", package_id="known:to:the:portal")
    older = {f"tramesa-2020010{day}T000000Z.zip" for day in "123"}
    written_earlier(shelf, *older, "tramesa-20200104T000000Z.zip.incomplete")

    with pytest.raises(CommandError, match=r"incomplete.* Faults: 3") as failure:
        run("backup")
    run_jobs()

    assert all(package in str(failure.value) for package in (gone, harmed, "known:to:the:portal"))
    (kept,) = {path.name for path in shelf.iterdir()} - older
    assert (kept.endswith(".incomplete"), len(list(shelf.iterdir()))) == (True, 4)
    assert any(name.endswith("sound.txt") for name in zipfile.ZipFile(shelf / kept).namelist())
    assert ["Backup failed" in message.body for message in mail.outbox] == [True]


@pytest.mark.parametrize("mount_point", ["stays", "goes"])
def test_no_backup_is_made_without_the_vaults_disk(vault, fonds, data, tmp_path, monkeypatch, mount_point):
    monkeypatch.delenv("TRAMESA_VAULT_FOLDER")
    data.vault.symlink_to(tmp_path / "mount")
    if mount_point == "stays":
        (tmp_path / "mount").mkdir()

    with pytest.raises(CommandError, match="Mount its disk"):
        run("backup", tmp_path / "backup.zip")

    assert not (tmp_path / "backup.zip").exists()


def test_nor_without_the_disk_of_the_portals_files(data, tmp_path):
    data.files.symlink_to(tmp_path / "mount")
    with pytest.raises(CommandError, match="files leads nowhere"):
        run("backup", tmp_path / "backup.zip")


def test_the_folder_keeps_the_last_few_and_whatever_is_not_its_own(shelf):
    others = ["tramesa-20200102T000000Z.zip", "tramesa-before-the-upgrade.zip"]
    written_earlier(shelf, "tramesa-20200101T000000Z.zip", others[0])
    (shelf / others[1]).touch()
    (shelf / ".tramesa-backup-killed").mkdir()
    assert backup_runs.is_due()

    run("backup")

    assert {str(path) for path in shelf.iterdir()} == {
        Backup.objects.first().path,
        *(str(shelf / name) for name in others),
    }
    assert not backup_runs.is_due()
    Backup.objects.update(at=F("at") - timedelta(hours=24))
    assert backup_runs.is_due()


def test_a_folder_that_is_away_is_not_made_and_is_tried_again_sooner(shelf):
    shutil.rmtree(shelf)

    with pytest.raises(CommandError, match="There is no folder"):
        run("backup")

    assert (shelf.exists(), "There is no folder" in str(Backup.objects.get().problem)) == (False, True)
    assert not backup_runs.is_due()
    Backup.objects.update(at=F("at") - timedelta(hours=1))
    assert backup_runs.is_due()


def test_a_new_portal_pushes_out_no_backup_of_the_one_that_it_should_have_restored(shelf):
    earlier = {shelf / f"tramesa-2020010{day}T000000Z.zip{end}" for day in "123" for end in ("", ".incomplete")}
    for path in earlier:
        path.touch()

    run("backup")

    assert earlier < set(shelf.iterdir())


def test_a_database_that_cannot_be_copied_is_a_failure_that_is_told(shelf, data, site_admin, run_jobs):
    data.database.write_bytes(b"No database. " * 100)

    with pytest.raises(CommandError, match="database could not be copied"):
        run("backup")
    run_jobs()

    assert (["Backup failed" in message.body for message in mail.outbox], backup_runs.is_due()) == ([True], False)


def test_a_backup_with_a_damaged_registry_is_not_whole(vault, tmp_path):
    vault.deposit(document())
    FolderCopy(vault.folder).truncate("registry.json")

    with pytest.raises(CommandError, match=r"incomplete.*the registry"):
        run("backup", tmp_path / "backup.zip")


def test_a_vault_with_none_of_the_backups_records_is_not_kept_in_their_place(vault, tmp_path):
    vault.deposit(document())
    with zipfile.ZipFile(backup := tmp_path / "backup.zip", "w") as written:
        written.writestr("tramesa-backup.json", '{"format": 1}')
        for path, content in vault.storage.contents().items():
            written.writestr(f"vault/storage/{path}", content)
    vault.storage.delete(vault.storage.object_of("acta.txt"))

    with pytest.raises(InputError, match="none of the backup's records"):
        restoring.restore(new_data_folder(tmp_path / "new"), backup, str)


def test_a_backup_without_the_files_of_a_submitted_deposit_is_not_whole(fonds, clerk, data, tmp_path, monkeypatch):
    monkeypatch.setattr("portal.operations.setup.require_vault", lambda folder: None)
    for state, key in (("queued", "kept"), ("review", "gone"), ("draft", "gone too")):
        deposit = Deposit.objects.create(fonds=fonds, owner=clerk, state=state)
        deposit.files.create(name=key, position=0, size=1, pieces=[(f"deposits/{key}", 1)])
    FolderCopy(data.files).write("deposits/kept", b".")

    with pytest.raises(CommandError, match=r"incomplete.* Faults: 1\. deposit \d+: files missing"):
        run("backup", tmp_path / "backup.zip")


def test_restoring_an_incomplete_backup_warns_whatever_it_is_called(vault, settings, tmp_path, monkeypatch):
    vault.deposit(document())
    run("backup", tmp_path / "whole.zip")
    flip_a_byte(vault.stored("acta.txt"))
    with pytest.raises(CommandError):
        run("backup", tmp_path / "backup.zip")
    (tmp_path / "backup.zip.incomplete").rename(tmp_path / "renamed.zip")
    monkeypatch.delenv("TRAMESA_VAULT_FOLDER")

    def warns(name):
        settings.DATA = DataFolder(tmp_path / f"from-{name}")
        call_command("restore", tmp_path / name, stdout=StringIO(), stderr=(errors := StringIO()))
        return "was incomplete" in errors.getvalue()

    assert (warns("whole.zip"), warns("renamed.zip")) == (False, True)


def test_a_corrected_folder_is_tried_at_once(settings, shelf):
    settings.BACKUP_FOLDER = f"{shelf}-mistyped"
    with pytest.raises(InputError, match="There is no folder"):
        backup_runs.to_folder(str)
    assert not backup_runs.is_due()

    settings.BACKUP_FOLDER = str(shelf)

    assert backup_runs.is_due()
