import zipfile

import pytest

from tests.support.site import Site

AS_ARCHIVIST = ("--as", "archivist", "--fonds", "demo/general")


@pytest.fixture(scope="module")
def backup(demo_site):
    path = demo_site.data.with_name("backup.zip")
    demo_site.run("backup", path)
    return path


def fetch(site, package_id, target):
    site.run("get", package_id, *AS_ARCHIVIST, "-o", target)
    with zipfile.ZipFile(target) as package:
        return {name: package.read(name) for name in package.namelist()}


def test_a_running_portal_is_restored_whole_into_an_empty_folder(demo_site, backup, tmp_path):
    before = demo_site.json("search")
    assert len(before) == 5
    restored = Site(tmp_path / "data")
    restored.run("restore", backup)
    with restored.serving():
        assert "first administrator" not in restored.output
        after = restored.json("search")
        assert sorted(after, key=str) == sorted(before, key=str)
        package_id = before[0]["packageID"]
        assert fetch(restored, package_id, tmp_path / "after.zip") == fetch(demo_site, package_id, tmp_path / "old.zip")
        restored.run("vault", "verify")


def test_the_backup_is_private_and_never_replaces_a_file(demo_site, backup):
    assert backup.stat().st_mode & 0o077 == 0
    done = demo_site.run("backup", backup, check=False)
    assert (done.returncode, "exists already" in done.stderr) == (1, True)


def test_a_restore_never_replaces_a_portal(demo_site, backup, tmp_path):
    other = Site(tmp_path / "data")
    other.data.mkdir()
    (other.data / "portal.sqlite3").write_text("in use")
    done = other.run("restore", backup, check=False)
    assert (done.returncode, "already holds a portal" in done.stderr) == (1, True)
    assert (other.data / "portal.sqlite3").read_text() == "in use"


def test_a_damaged_backup_restores_nothing(backup, tmp_path):
    damaged = tmp_path / "damaged.zip"
    damaged.write_bytes(backup.read_bytes().replace(b"%PDF", b"%FDP", 1))
    site = Site(tmp_path / "data")
    done = site.run("restore", damaged, check=False)
    assert (done.returncode, "not a whole Tramesa backup" in done.stderr) == (1, True)
    assert {path.name for path in site.data.iterdir()} == {"run", "secrets"}
