"""Each process's peak memory while a package goes in and comes out, for a large one against a small one."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from bench.figures import MB, Figure, require
from bench.stage import Stage, archive, described, download_command, fresh_stage, random_file, sha1sum
from tests.support.browsing import Deposit, Person
from tests.support.needs import eventually

SMALL, LARGE = 6 * MB, 650 * MB
MOST_GROWTH = 64 * MB
# Either of two processes may take a request or a job, and each must have loaded its code before the large one.
_SMALL_ROUNDS = 4
_READ_BACK_NOW = "from portal.deposit.waking import wake; wake(Deposit.objects.filter(verified_at=None))"


def measure() -> Iterator[Figure]:
    with fresh_stage() as stage:
        processes, person = stage.processes(), stage.person("archivist")
        # Too many files for the quick worker, so the other one loads the format signatures (90 MB) now.
        described(person, case_file=True).add({f"{number}.txt": b"A line.\n" for number in range(60)})
        _read_back(stage, [_round_trip(stage, person.in_another_tab(), SMALL) for _ in range(_SMALL_ROUNDS)])
        small = {pid: peak(pid) for pid in processes}
        _read_back(stage, [_round_trip(stage, person, LARGE)])
        growth = {pid: max(peak(pid) - small[pid], 0) for pid in processes}
    for kind in ("web", "worker", "vault", "queue"):
        pid = max((pid for pid in processes if processes[pid] == kind), key=lambda pid: (growth[pid], small[pid]))
        yield Figure(
            f"Peak memory for {LARGE // MB} MB: {kind}",
            f"{(small[pid] + growth[pid]) / MB:.0f} MB ({growth[pid] / MB:+.0f})",
            f"{SMALL // MB} MB: {small[pid] / MB:.0f} MB",
            target=f"at most +{MOST_GROWTH // MB} MB",
            met=growth[pid] <= MOST_GROWTH,
        )


def peak(pid: int) -> int:
    """The kernel's high-water mark of resident memory, which misses no spike."""
    return int(re.findall(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())[0]) * 1024


def _round_trip(stage: Stage, person: Person, size: int) -> Deposit:
    files = {name: random_file(stage.scratch / name, size // 2) for name in ("north.bin", "south.bin")}
    deposit = described(person, case_file=True)
    deposit.add(files)
    package_id = archive(deposit)
    links = person.file_links(package_id)
    for name, path in files.items():
        require(sha1sum(download_command(person, links[name])) == sha1sum(["cat", str(path)]), f"{name} differs.")
    sha1sum(download_command(person, f"{person.fonds}/download/{quote(package_id)}"))
    return deposit


def _read_back(stage: Stage, deposits: list[Deposit]) -> None:
    """The portal fetches each deposit once more. This spares the minute that it would wait first."""
    stage.site.run("shell", "--command", _READ_BACK_NOW)
    eventually(lambda: all("checksums match" in deposit.shown() for deposit in deposits), "the read-back")
