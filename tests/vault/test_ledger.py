"""The ledger says what should exist, whatever becomes of storage and the index."""

import hashlib
import shutil
from zoneinfo import ZoneInfo

import pytest
from django.core.management import CommandError

from portal.connectors.errors import NotFound, Refused
from portal.connectors.preservation import State
from portal.vault.faults import Fault
from portal.vault.home import Home
from portal.vault.ledger import Event, Kind, Ledger
from tests.support.packages import case_file, document
from tests.support.together import together
from tests.vault.local import ARCHIVIST, NEIGHBOUR, flip_a_byte


def vanish(local, name="acta.txt"):
    shutil.rmtree(local.stored(name).parents[3])


def as_before_the_ledger(local):
    for name in ("ledger.txt", "ledger.head"):
        (local.folder / name).unlink()


def test_a_vanished_package_stays_reported_through_a_new_index_and_time_zone(local, command, monkeypatch):
    local.deposit(case_file())
    package_id = local.deposit(document())
    vanish(local)

    with pytest.raises(CommandError):
        command("reindex")
    (local.folder / "index.sqlite3").unlink()
    shutil.rmtree(local.folder / "copies", ignore_errors=True)
    monkeypatch.setenv("TRAMESA_TIME_ZONE", "Europe/Berlin")

    for _ in range(2):
        with pytest.raises(CommandError, match="Damaged packages: 1 of 2"):
            command("verify")
        assert command.out.getvalue().startswith(f"{package_id}: the whole package is missing")
    assert local.events("missing") == [("missing", package_id, "vault")]


def test_it_is_no_longer_reported_once_it_is_back(local, command, tmp_path):
    package_id = local.deposit(document(b"minutes"))
    place = local.stored("acta.txt").parents[2]
    place.rename(tmp_path / "elsewhere")
    with pytest.raises(CommandError):
        command("reindex")
    local.tend()

    (tmp_path / "elsewhere").rename(place)

    assert "All are intact" in command("verify")
    assert local.file(package_id) == b"minutes"
    assert [kind for kind, *_ in local.events("missing", "repaired")] == ["missing", "repaired"]


def test_a_recorded_loss_ends_the_reports_keeps_the_remains_and_frees_the_description(local, command):
    package = case_file({"gone.txt": b"gone", "left.txt": b"left"})
    package_id = local.deposit(package)
    local.stored("gone.txt").unlink()

    local.keeper.record_loss(ARCHIVIST, package_id)

    assert command("verify") == "Packages checked: 0. All are intact.\n"
    assert [path.read_bytes() for path in local.folder.glob("set-aside/**/*left.txt")] == [b"left"]
    assert (local.titles(), local.storage.valid_objects()) == ([], 0)
    assert local.keeper.standing(ARCHIVIST, package_id).state == State.LOST
    assert local.file(local.deposit(package)) == b"gone"
    assert command("verify", "--repair") == "Packages checked: 1. All are intact.\n"


def test_a_lost_package_that_is_put_back_whole_is_expected_again(local, command, tmp_path):
    package_id = local.deposit(document(b"minutes"))
    place = local.stored("acta.txt").parents[3]
    place.rename(tmp_path / "backup")
    assert "on record" in command("record-loss", package_id)

    (tmp_path / "backup").rename(place)
    local.tend()

    assert local.file(package_id) == b"minutes"
    assert command("verify") == "Packages checked: 1. All are intact.\n"


def test_no_loss_is_recorded_of_a_whole_package_or_from_another_fonds(local):
    package_id = local.deposit(document())
    with pytest.raises(Refused, match="is whole"):
        local.keeper.record_loss(ARCHIVIST, package_id)
    vanish(local)
    with pytest.raises(NotFound):
        local.keeper.record_loss(NEIGHBOUR, package_id)
    assert local.events("lost") == []


def test_a_package_whose_place_was_taken_meanwhile_is_still_reported(local, command):
    package = document()
    first = local.deposit(package)
    vanish(local)
    second = local.deposit(package)

    with pytest.raises(CommandError, match="Damaged packages: 1 of 2"):
        command("verify", "--repair")
    assert command.out.getvalue().startswith(f"{first}: the whole package is missing, and {second} has its place")
    command("record-loss", first)
    assert command("verify") == "Packages checked: 1. All are intact.\n"


def test_an_older_vault_gets_its_ledger_from_storage_and_from_an_index_of_another_time_zone(open_vault, command):
    local = open_vault(zone=ZoneInfo("Atlantic/Canary"))
    kept, gone, harmed = (local.deposit(document(name=name)) for name in ("kept.txt", "gone.txt", "harmed.txt"))
    vanish(local, "gone.txt")
    for folder in local.stored("harmed.txt").parents[1:3]:
        (folder / "inventory.json").unlink()
    as_before_the_ledger(local)

    local = open_vault()

    assert [found["packageID"] for found in local.archive.find(ARCHIVIST, None)] == [kept]
    with pytest.raises(CommandError, match="Damaged packages: 2 of 3"):
        command("verify")
    assert {line.partition(": ")[0] for line in command.out.getvalue().splitlines()} == {gone, harmed}


def test_an_object_that_was_rewritten_to_agree_with_itself_does_not_pass(local, command):
    local.deposit(document(b"minutes"))
    stored = local.stored("acta.txt")
    stored.write_bytes(b"forgery")
    for folder in stored.parents[1:3]:
        digests = (hashlib.sha256(content).hexdigest() for content in (b"minutes", b"forgery"))
        inventory = (folder / "inventory.json").read_text().replace(*digests).encode()
        (folder / "inventory.json").write_bytes(inventory)
        (folder / "inventory.json.sha256").write_text(f"{hashlib.sha256(inventory).hexdigest()} inventory.json\n")

    with pytest.raises(CommandError, match="Damaged packages: 1 of 1"):
        command("verify")


def test_it_holds_no_description_and_each_line_covers_the_one_before(local, command):
    values = {"titol": "Dismissal", "codi_referencia": "REF-SECRET", "codi_classificacio": "Z999"}
    local.deposit(document(name="puig.txt", mime="text/plain; name=puig", **values))
    flip_a_byte(local.stored("puig.txt"))
    with pytest.raises(CommandError):
        command("verify")

    text = (local.folder / "ledger.txt").read_text()
    assert [word for word in ("puig", *values.values()) if word.lower() in text.lower()] == []
    previous = "0" * 64
    for line in text.splitlines():
        assert line.startswith(f"{hashlib.sha256(line[65:].encode()).hexdigest()} {previous} ")
        previous = line[:64]
    assert [kind in text for kind in ("opened", "stored", "damaged", "checked")] == [True] * 4


def without_line(number):
    def harm(path):
        lines = path.read_bytes().splitlines(keepends=True)
        del lines[number]
        path.write_bytes(b"".join(lines))

    return harm


HARM = {
    "a changed byte": lambda path: flip_a_byte(path, 400),
    "its last newline changed": flip_a_byte,
    "a line taken out": without_line(1),
    "its last line taken off": without_line(-1),
    "cut in half": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "deleted": lambda path: path.unlink(),
}


@pytest.mark.parametrize("harm", HARM.values(), ids=HARM)
def test_a_harmed_ledger_is_reported_until_it_is_mended_and_takes_packages_meanwhile(local, command, harm):
    for _ in range(2):
        local.deposit(document())
    harm(local.folder / "ledger.txt")
    local.deposit(document())

    for _ in range(2):
        with pytest.raises(CommandError, match="own files are damaged"):
            command("verify")
        assert command.out.getvalue() == "vault: ledger.txt has changed or is missing\n"
    command("verify", "--repair")

    assert command("verify") == "Packages checked: 3. All are intact.\n"
    assert len(list(local.folder.glob("set-aside/own-files/*/ledger.txt"))) == 1
    assert local.events("repaired") == [("repaired", "", "vault")]


def test_half_a_line_from_a_crash_is_no_damage(local, command):
    local.deposit(document())
    with (local.folder / "ledger.txt").open("ab") as ledger:
        ledger.write(b"3f9a" * 20)
    local.deposit(document())
    assert command("verify") == "Packages checked: 2. All are intact.\n"


def test_writers_that_share_only_the_file_make_one_chain_and_enter_a_fact_once(local):
    shared = Event(Kind.CHECKED, copy="shared")

    def write(writer):
        ledger = Ledger(Home(local.folder))
        for number in range(10):
            ledger.add([Event(Kind.CHECKED, copy=writer, count=number), shared])

    assert together(*(lambda writer=writer: write(writer) for writer in "abcd")) == [None] * 4

    listed = Ledger(Home(local.folder)).read()
    assert (listed.is_broken, len(listed.facts), listed.facts.count(shared)) == (False, 41, 1)


def test_a_fact_of_a_later_version_is_not_passed_over(local):
    local.deposit(document())
    path = local.folder / "ledger.txt"
    rest = path.read_text().splitlines()[-1][:64] + ' {"kind":"shredded"}'
    path.write_text(f"{path.read_text()}{hashlib.sha256(rest.encode()).hexdigest()} {rest}\n")
    with pytest.raises(Fault, match="later version"):
        Ledger(Home(local.folder)).read()


def test_a_whole_package_is_never_set_aside_for_a_loss_that_a_fast_clock_recorded(local):
    package_id = local.deposit(document(b"minutes"))
    local.service.ledger.add([Event(Kind.LOST, package_id, at="2999-01-01T00:00:00.000000+00:00")])

    local.tend()

    assert (local.file(package_id), local.events("found")) == (b"minutes", [("found", package_id, "")])
