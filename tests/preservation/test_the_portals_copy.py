"""It goes last, and until then it can mend the vault."""

from io import StringIO
from pathlib import Path

import pytest
from django.core.management import call_command

from portal.deposit import jobs
from portal.deposit.models import Deposit
from tests.vault.local import flip_a_byte

MINUTES = b"Minutes of the meeting.\n"


@pytest.fixture
def purge(settings, run_jobs):
    """Whether the portal has let its copy go once the grace period is over."""

    def run():
        settings.KEEP_ARCHIVED_FILES_DAYS = 0
        jobs.remove_unneeded_files()
        run_jobs()
        settings.KEEP_ARCHIVED_FILES_DAYS = 7
        return not any(path.is_file() for path in settings.MEDIA_ROOT.rglob("*"))

    return run


def story(deposit):
    return " ".join(map(str, deposit.events.all()))


def test_damage_since_the_first_read_back_is_mended_before_it_goes(archived, vault, purge):
    flip_a_byte(vault.stored("acta.txt"))

    assert purge()

    assert (vault.stored("acta.txt").read_bytes(), vault.storage.valid_objects()) == (MINUTES, 1)
    assert "was mended from the portal's" in story(archived)


@pytest.mark.parametrize("gone", ["mets.xml", "the object"])
def test_it_stays_while_the_vaults_is_beyond_its_help(archived, vault, purge, gone):
    storage = vault.storage
    storage.delete(storage.find("mets.xml") if gone == "mets.xml" else storage.object_of("acta.txt"))

    assert not purge()

    archived.refresh_from_db()
    assert (archived.verified_at, archived.obstacle.code) == (None, "read-back-differs")


def test_it_stays_until_the_replicas_have_the_package(disk, archived, vault, purge):
    assert [purge(), purge()] == [False, False]
    assert story(archived).count("keeps its own copy until") == 1

    vault.tend()

    assert (purge(), disk.valid_objects()) == (True, 1)


def test_damage_that_the_vault_finds_is_mended_from_it_without_waiting_for_the_purge(archived, vault, listen):
    vault.stored("acta.txt").unlink()
    vault.service.verify_if_due()

    listen()

    assert vault.stored("acta.txt").read_bytes() == MINUTES
    assert (Deposit.objects.get().error, Deposit.objects.get().purged_at) == ({}, None)


def test_the_command_mends_from_it_too(archived, vault, monkeypatch):
    monkeypatch.setenv("TRAMESA_VAULT_FOLDER", str(vault.folder))
    flip_a_byte(vault.stored("acta.txt"))

    call_command("vault", "verify", "--repair", stdout=(out := StringIO()))

    assert f"{archived.package_id}: whole again in vault, from portal" in out.getvalue()
    assert vault.stored("acta.txt").read_bytes() == MINUTES


@pytest.mark.parametrize("gone", ["record.json", "inventory.json"])
def test_it_stays_for_damage_that_a_download_does_not_meet(archived, vault, purge, gone):
    for path in (vault.folder / "storage").rglob(f"*{gone}"):
        path.unlink()

    assert not purge()


@pytest.mark.parametrize("harm", [flip_a_byte, Path.unlink])
def test_nobody_is_promised_one_that_is_damaged_too(archived, vault, listen, settings, harm):
    [own] = (path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file())
    harm(own)
    vault.stored("acta.txt").unlink()
    vault.service.verify_if_due()

    listen()

    archived.refresh_from_db()
    assert (archived.has_own_copy, "add it again" in story(archived)) == (False, False)
