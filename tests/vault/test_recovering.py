"""A vault that is lost, away, or older than its replicas."""

import json
import shutil

import pytest
from django.core.management import CommandError

from portal.connectors.errors import Duplicate, Unavailable
from portal.connectors.exchange import Grant
from portal.connectors.identity import Identity
from portal.packages.vocabulary import RESTRICTED
from tests.support.copies import SIDE, FolderCopy
from tests.support.packages import case_file, document
from tests.support.vault import running_vault
from tests.vault.local import ARCHIVIST, READER, Client, local_vault

PASSPHRASE = "seven lanterns by the river"
PLANNER = Identity("planner", "town", "general", ("planning",))


def facts(ledger):
    return sorted(line[130:] for line in ledger.splitlines())


@pytest.fixture
def lose(with_replicas, monkeypatch):
    """Fills a vault and its replica, and deletes the vault's folder. Gives what the folder held."""

    def fill_and_lose(replica):
        local = with_replicas(replica, passphrase=PASSPHRASE)
        local.deposit(document(titol="open"))
        local.deposit(case_file(titol="closed", classificacio_seguretat_acces=RESTRICTED))
        local.archive.set_grants(ARCHIVIST, [Grant("planning", "A100")])
        local.tend()
        held = FolderCopy(local.folder).contents()
        shutil.rmtree(local.folder)
        monkeypatch.delenv("TRAMESA_VAULT_REPLICAS")
        return local, held

    return fill_and_lose


def test_everything_comes_back_from_one_replica_which_is_only_read(lose, replica, command, monkeypatch):
    (local, held), before = lose(replica), replica.contents()
    monkeypatch.setenv("TRAMESA_SECRET", PASSPHRASE)

    result = json.loads(command("recover", replica.location, "--json"))

    assert (result["whole"], result["packages"], result["key"]) == (True, 2, True)
    back = FolderCopy(local.folder).contents()
    assert [path for path in held if path.startswith(("storage/", "owner", "seal")) and back[path] != held[path]] == []
    assert back["ledger.txt"].startswith(held["ledger.txt"])
    assert [local.titles(identity=who) for who in (READER, PLANNER)] == [["open"], ["closed", "open"]]
    assert (local.storage.valid_objects(), replica.contents()) == (2, before)


def test_the_records_come_back_without_the_passphrase_and_the_old_key_stays_in_the_replica(
    lose, disk, command, monkeypatch, tmp_path, portal_key
):
    local, _ = lose(disk)
    old_key = disk.contents(f"{SIDE}keys/")
    monkeypatch.setenv("TRAMESA_SECRET", "a guess")
    with pytest.raises(CommandError, match="passphrase does not open"):
        command("recover", disk.location)
    assert not local.folder.exists()

    monkeypatch.setenv("TRAMESA_SECRET", "")
    assert "Packages recovered: 2. All are intact. The vault's key was not recovered" in command(
        "recover", disk.location
    )

    new_key = portal_key
    with local_vault(local.folder, portal_key, new_key, replicas=(disk.location,), passphrase="another") as local:
        local.deposit(document())
        assert (local.tend(), disk.valid_objects()) == ([], 3)
    assert old_key.items() < disk.contents(f"{SIDE}keys/").items()


def test_a_damaged_replica_gives_all_that_it_has_and_the_rest_is_named(lose, disk, command):
    local, _ = lose(disk)
    disk.flip(disk.find("acta.txt"))

    with pytest.raises(CommandError, match="Damaged packages: 1 of 2"):
        command("recover", disk.location)

    assert "acta.txt is missing" in command.out.getvalue()
    assert local.titles() == ["closed", "open"]


def test_a_replica_that_has_lost_all_but_its_objects_still_gives_them_and_opens_none(lose, disk, command):
    local, held = lose(disk)
    disk.delete("extensions")

    assert "Packages recovered: 2" in command("recover", disk.location)

    (local.folder / "owner.pem").write_bytes(held["owner.pem"])
    assert [local.titles(identity=who) for who in (PLANNER, ARCHIVIST)] == [["open"], ["closed", "open"]]


def test_recovery_takes_no_folder_that_has_records_and_no_place_that_has_none(with_replicas, disk, command, tmp_path):
    local = with_replicas(disk)
    local.deposit(document())
    with pytest.raises(CommandError, match="There is no replica in"):
        command("recover", disk.location)
    local.tend()
    with pytest.raises(CommandError, match="already holds records"):
        command("recover", disk.location)
    assert local.titles() == ["Acta del ple"]


def test_recovery_takes_an_empty_vault_but_not_one_that_has_lost_other_records(
    lose, disk, command, open_vault, tmp_path
):
    lose(disk)
    local = open_vault()
    assert local.titles() == []
    shutil.copytree(local.folder, tmp_path / "empty")
    local.deposit(document())
    shutil.rmtree(local.folder / "storage")
    with pytest.raises(CommandError, match="not a copy of the vault"):
        command("recover", disk.location)

    shutil.rmtree(local.folder)
    (tmp_path / "empty").rename(local.folder)
    command("recover", disk.location)

    assert local.titles(identity=PLANNER) == ["closed", "open"]


def test_a_vault_whose_disk_is_away_makes_nothing_and_goes_on_when_it_is_back(tmp_path, portal_key, command):
    folder = tmp_path / "vault"
    with running_vault(folder, portal_key, TRAMESA_DATA=str(tmp_path / "data")) as vault:
        client = Client(vault.url, portal_key)
        client.archive.create_fonds(ARCHIVIST)
        package_id = client.deposit(document(b"minutes"))
        folder.rename(tmp_path / "unmounted")
        folder.mkdir()

        with pytest.raises(Unavailable, match="cannot reach its storage"):
            client.deposit(document())
        vault.kill()
        vault.start(ready=False)
        client = Client(vault.url, portal_key)
        with pytest.raises(Unavailable, match="cannot reach its storage"):
            client.titles()
        for arguments in (["verify"], ["fonds", "town/new"], ["reindex"]):
            with pytest.raises(CommandError, match=r"There is no vault .* Mount its disk"):
                command(*arguments)
        assert list(folder.iterdir()) == []

        (tmp_path / "unmounted").rename(folder)
        assert client.file(package_id) == b"minutes"

        shutil.rmtree(folder)
        command("start-empty")
        (folder / "owner.pem").write_text(portal_key.certificate_pem)
        client.archive.create_fonds(ARCHIVIST)
        assert client.file(client.deposit(document(b"anew"))) == b"anew"
        with pytest.raises(CommandError, match="already holds a vault"):
            command("start-empty")


class TestRestoredFromAnOlderBackup:
    @pytest.fixture
    def restored(self, with_replicas, disk, tmp_path):
        """The replica has a package and a withdrawn grant that the backup lacks."""
        local = with_replicas(disk)
        local.deposit(document(titol="before"))
        local.archive.set_grants(ARCHIVIST, [Grant("planning")])
        local.tend()
        shutil.copytree(local.folder, tmp_path / "backup")
        self.later = document(b"later", titol="later")
        self.later_id = local.deposit(self.later)
        local.archive.set_grants(ARCHIVIST, [])
        local.tend()
        self.ahead, self.objects = disk.ledger(), disk.objects()
        shutil.rmtree(local.folder)
        (tmp_path / "backup").rename(local.folder)
        return local.folder

    @pytest.mark.parametrize("has_ledger", [True, False], ids=["with a ledger", "from before the ledger"])
    def test_it_fetches_what_the_replica_has(self, restored, with_replicas, disk, has_ledger):
        for name in () if has_ledger else ("ledger.txt", "ledger.head"):
            (restored / name).unlink()
        local = with_replicas(disk)

        assert local.tend() == []

        assert (local.file(self.later_id), local.archive.grants(ARCHIVIST)) == (b"later", [])
        assert (disk.ledger().startswith(self.ahead), disk.objects()) == (True, self.objects)
        ours = (restored / "ledger.txt").read_bytes()
        assert ours == disk.ledger() if has_ledger else facts(ours) == facts(disk.ledger())

    def test_verify_says_what_it_lacks(self, restored, command):
        with pytest.raises(CommandError, match="Damaged packages: 1 of 2"):
            command("verify")
        assert command.out.getvalue().startswith(f"{self.later_id}: the whole package is missing (storage/")

    def test_a_package_on_its_way_back_is_not_taken_in_a_second_time(self, restored, with_replicas, disk):
        local = with_replicas(disk)
        local.service.upkeep.tenders[disk.location].step()

        with pytest.raises(Unavailable, match="fetching a package with this description"):
            local.deposit(self.later, route="zip")
        local.tend()
        with pytest.raises(Duplicate):
            local.deposit(self.later, route="zip")

    def test_deposits_made_while_the_replica_is_away_join_its_ledger_and_rewrite_neither(
        self, restored, with_replicas, disk, tmp_path, command
    ):
        disk.root.rename(tmp_path / "unplugged")
        local = with_replicas(disk, second := FolderCopy(tmp_path / "second"))
        local.deposit(document(titol="meanwhile"))
        local.tend()
        before = [(restored / "ledger.txt").read_bytes(), self.ahead, second.ledger()]

        (tmp_path / "unplugged").rename(disk.root)
        local.tend()

        after = [(restored / "ledger.txt").read_bytes(), disk.ledger(), second.ledger()]
        assert [new.startswith(old) for old, new in zip(before, after, strict=True)] == [True] * 3
        assert facts(after[0]) == facts(after[1]) == facts(after[2])
        assert local.titles() == ["before", "later", "meanwhile"]
        assert command("verify") == "Packages checked: 3, in each of 3 copies. All are intact.\n"

    def test_two_packages_for_one_place_are_both_kept_until_somebody_decides(
        self, restored, with_replicas, disk, tmp_path, command
    ):
        disk.root.rename(tmp_path / "unplugged")
        local = with_replicas(disk)
        again = local.deposit(self.later)
        (tmp_path / "unplugged").rename(disk.root)

        with pytest.raises(CommandError, match="Damaged packages: 2 of 3"):
            command("verify", "--repair")
        assert (disk.objects(), local.file(again)) == (self.objects, b"later")

        command("record-loss", self.later_id)
        command("verify", "--repair")
        assert disk.objects() == local.storage.objects()
        assert b"later" in disk.contents(f"{SIDE}set-aside/").values()
