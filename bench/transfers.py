"""One large file on its way in, into the vault, and out again."""

import hashlib
import os
import statistics
from collections.abc import Iterator
from pathlib import Path

from bench.figures import MB, Figure, against, medians, require, timed
from bench.stage import (
    ARCHIVIST,
    CURL,
    Stage,
    archive,
    described,
    download_command,
    fresh_stage,
    random_file,
    sha1sum,
)
from portal.connectors.iarxiu.namespaces import DOWNLOAD_PATH
from portal.connectors.iarxiu.soap import Endpoint, required
from tests.support.browsing import Person

SIZE = 300 * MB
ROUNDS = 5


def measure() -> Iterator[Figure]:
    with fresh_stage() as stage:
        person, path = stage.person("archivist"), random_file(stage.scratch / "survey.bin", SIZE)
        times, packages = zip(*(_deposit(stage, person, path) for _ in range(ROUNDS)), strict=True)
        floor, upload, checks, sending = map(statistics.median, zip(*times, strict=True))
        yield against(f"Upload {SIZE // MB} MB by tus", upload, "F", floor, 2)
        yield against("The draft's checks of that file", checks, "F", floor)
        yield against(f'{SIZE // MB} MB from "send" to archived', sending, "F", floor, 5)
        yield _download(stage, person, packages[-1], sha1sum(["cat", str(path)]))


def _deposit(stage: Stage, person: Person, path: Path) -> tuple[list[float], str]:
    deposit, copy = described(person), path.with_suffix(".copy")
    steps = (
        lambda: _floor(path, copy),
        lambda: deposit.upload(path.name, path),
        lambda: deposit.add({}),
        lambda: archive(deposit),
    )
    stage.free_page_cache()
    times = [timed(step) for step in steps]
    copy.unlink()
    return times, deposit.package_id()


def _floor(path: Path, copy: Path) -> None:
    hashes = hashlib.sha1(), hashlib.sha256()
    with path.open("rb") as source, copy.open("wb") as out:
        while block := source.read(1 << 20):
            for running in hashes:
                running.update(block)
            out.write(block)
        out.flush()
        os.fsync(out.fileno())


def _download(stage: Stage, person: Person, package_id: str, sha1: str) -> Figure:
    (link,), vault = person.file_links(package_id).values(), Endpoint(stage.vault)
    reply = (vault.call(ARCHIVIST, "dissemination", "GetBinary", package_id, "BIN_1.0") for _ in range(ROUNDS))
    # Fetched beforehand, as the baseline is the redeeming alone. They live for 20 seconds.
    tickets = [required(answer, "binDataDownloadTicket") for answer in reply]

    def fetch(command: list[str]) -> None:
        require(sha1sum(command) == sha1, "The download differs from the upload.")

    os.sync()
    relayed, direct = medians(
        ROUNDS,
        lambda: fetch(download_command(person, link)),
        lambda: fetch([*CURL, "--data", f"tokenId={tickets.pop()}", stage.vault.url + DOWNLOAD_PATH]),
    )
    return against(f"Download {SIZE // MB} MB through the relay", relayed, "ticket", direct, 1.5)
