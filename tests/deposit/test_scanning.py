import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support import packages
from tests.support.deposits import draft, packages_in, ready_draft, settle, step, submit
from tests.support.needs import eventually, program

MARK = b"a harmless mark that this test calls a virus"


@pytest.fixture(scope="module")
def clamd():
    with tempfile.TemporaryDirectory(prefix="clamd-") as name:  # Short enough for a socket's path.
        folder = Path(name)
        (folder / "test.ndb").write_text(f"Tramesa.Test:0:*:{MARK.hex()}\n")
        options = {"LocalSocket": folder / "socket", "DatabaseDirectory": folder, "TemporaryDirectory": folder}
        options |= {"Foreground": "yes", "StreamMaxLength": "1M"}
        (folder / "clamd.conf").write_text("".join(f"{key} {value}\n" for key, value in options.items()))
        with subprocess.Popen([program("clamd"), "-c", folder / "clamd.conf"], stdout=subprocess.DEVNULL) as server:
            try:
                eventually(lambda: server.poll() is not None or (folder / "socket").exists(), "clamd")
                yield str(folder / "socket")
            finally:
                server.kill()


def test_an_infected_file_is_named_and_nothing_is_sent(clerk, fonds, clamd, settings):
    settings.CLAMD_ADDRESS = clamd

    deposit = settle(submit(draft(clerk, fonds, {"clean.txt": b"clean", "bad.txt": b"see " + MARK})))

    assert (deposit.state, packages_in(fonds)) == ("refused", [])
    assert [str(problem) for problem in deposit.found_problems] == [
        "“bad.txt” holds a virus (Tramesa.Test.UNOFFICIAL). Remove it."
    ]


@pytest.mark.parametrize("place", ["version", "seal"])
def test_an_infected_later_version_or_seal_stops_a_ready_package(clerk, fonds, clamd, settings, place):
    settings.CLAMD_ADDRESS = clamd
    package = packages.document()
    (package.seals if place == "seal" else package.files()[0].versions).append(packages.file("bad.txt", MARK, 2))

    deposit = settle(submit(ready_draft(clerk, fonds, package)))

    assert (deposit.state, deposit.found_problems[0].code, packages_in(fonds)) == ("refused", "virus", [])


def test_the_package_waits_while_the_scanner_is_down(clerk, fonds, clamd, settings, tmp_path):
    settings.CLAMD_ADDRESS = f"{clamd}.absent"
    deposit = submit(draft(clerk, fonds))

    waiting = step(step(deposit))
    assert (waiting.state, waiting.obstacle.code, packages_in(fonds)) == ("checking", "scanner-away", [])

    settings.CLAMD_ADDRESS = clamd
    assert settle(deposit).state == "archived"


def test_a_file_past_the_scanners_limit_waits_unsent_with_the_cause(clerk, fonds, clamd, settings):
    settings.CLAMD_ADDRESS = clamd

    waiting = step(submit(draft(clerk, fonds, {"large.txt": b"line\n" * 600_000})))

    assert (waiting.state, waiting.obstacle.code) == ("checking", "scanner-limit")
