import shutil
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from portal.archives.models import Connection, Fonds
from portal.connectors.errors import Refused
from portal.packages.keys import KeyPair
from tests.support.packages import case_file, document
from tests.vault.local import ARCHIVIST, READER, flip_a_byte


@pytest.fixture
def run(local, monkeypatch):
    monkeypatch.setenv("TRAMESA_VAULT_FOLDER", str(local.folder))

    def command(*arguments):
        command.out = StringIO()
        call_command("vault", *arguments, stdout=command.out)
        return command.out.getvalue()

    return command


def test_verify_passes_an_intact_vault_and_administrators_see_the_result(local, run):
    local.deposit(document())
    assert local.archive.last_fixity(READER) is None
    assert run("verify") == "Packages checked: 1. All are intact.\n"
    result = local.archive.last_fixity(READER)
    assert (result.packages, result.damaged) == (1, ())


DAMAGE = {
    "acta.txt has changed": flip_a_byte,
    "acta.txt is missing": lambda path: path.unlink(),
    "v1/content/stray does not belong here": lambda path: path.with_name("stray").touch(),
    "v1/inventory.json has changed": lambda path: flip_a_byte(path.parents[1] / "inventory.json"),
    "both copies of inventory.json": lambda path: [(p / "inventory.json").unlink() for p in path.parents[1:3]],
    "the whole package is missing": lambda path: shutil.rmtree(path.parents[2]),
}


@pytest.mark.parametrize("words", DAMAGE)
def test_verify_names_what_is_damaged_and_fails(local, run, words):
    local.deposit(case_file())
    package_id = local.deposit(document())
    DAMAGE[words](local.stored("acta.txt"))
    with pytest.raises(CommandError, match="Damaged packages: 1 of 2"):
        run("verify")
    assert run.out.getvalue().startswith(f"{package_id}: {words}")
    assert local.archive.last_fixity(READER).damaged == (run.out.getvalue().strip(),)


def test_the_scheduled_check_runs_when_it_is_due_and_not_before(open_vault):
    local = open_vault(verify_days=7)
    local.deposit(document())
    local.service.verify_if_due()
    flip_a_byte(local.stored("acta.txt"))
    local.service.verify_if_due()
    assert local.archive.last_fixity(READER).damaged == ()
    local = open_vault(verify_days=1e-9)
    local.service.verify_if_due()
    assert len(local.archive.last_fixity(READER).damaged) == 1


def test_reindex_under_a_running_vault_keeps_a_package_that_arrives_meanwhile(local, run):
    local.deposit(document(titol="before"))
    assert run("reindex") == "Packages indexed: 1.\n"
    arrivals = [document(titol="meanwhile")]
    local.service.index.rebuild(lambda done, total: arrivals and local.deposit(arrivals.pop()))
    assert local.titles() == ["before", "meanwhile"]


def test_reindex_reports_a_package_that_storage_has_lost(local, run):
    package_id = local.deposit(document())
    shutil.rmtree(local.stored("acta.txt").parents[2])
    with pytest.raises(CommandError, match="restored from a backup"):
        run("reindex")
    assert f"missing from storage: {package_id}" in run.out.getvalue()


def test_a_folder_with_no_vault_is_not_called_intact(run, monkeypatch, tmp_path):
    monkeypatch.setenv("TRAMESA_VAULT_FOLDER", str(tmp_path / "mistyped"))
    with pytest.raises(CommandError, match="There is no vault"):
        run("verify")


def test_a_new_fonds_is_known_to_the_vault_and_to_the_portal(local, run, db):
    Connection.objects.create(name="vault", kind="iarxiu", url=local.url, built_in=True)
    for _ in range(2):
        assert "tramesa grant" in run("fonds", "vila/actes")
    assert Fonds.objects.named("vila/actes").connection.built_in
    assert local.archive.organisations(READER)[-1].fonds == ("actes",)
    with pytest.raises(CommandError, match="Write ORG/FONDS"):
        run("fonds", "vila")


def test_trust_admits_an_application_at_once_until_it_is_removed(local, run, tmp_path):
    key, path = KeyPair.generate("Registry"), tmp_path / "registry.pem"
    path.write_text(key.certificate_pem)
    run("trust", path, "town/general")
    assert local.connect(key).find(ARCHIVIST, None) == []
    run("trust", path, "town/general", "--remove")
    with pytest.raises(Refused, match="does not trust"):
        local.connect(key).find(ARCHIVIST, None)
    with pytest.raises(CommandError, match="no fonds town/missing"):
        run("trust", path, "town/missing")
    path.write_text("words")
    with pytest.raises(CommandError, match="holds no certificate"):
        run("trust", path, "town/general")
