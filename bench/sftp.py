"""The DIMAG connector's SFTP beside OpenSSH's own client, against one OpenSSH server."""

import filecmp
import os
import statistics
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.figures import MB, Figure, require, timed
from bench.stage import random_file
from portal.connectors.configuration import Configuration
from portal.connectors.dimag.ramp import Ramp
from tests.support.dimag.openssh import USERNAME, Server, running_sshd

SIZE = 300 * MB
ROUNDS = 5
LEAST_RATIO = 0.9


def measure() -> Iterator[Figure]:
    with running_sshd() as server:
        source, sftp = random_file(server.folder / "source", SIZE), _openssh(server)
        copy = server.folder / "copy"
        configuration = Configuration("http://127.0.0.1", {"sftp_base": str(server.folder), **server.options})

        def put() -> None:
            with Ramp(configuration) as ramp, source.open("rb") as file:
                ramp.write(copy.name, iter(lambda: file.read(1 << 20), b""))

        def get() -> None:
            with Ramp(configuration) as ramp, copy.open("wb") as file:
                file.writelines(ramp.read(source.name))

        def speed(transfer: Callable[[], object]) -> float:
            os.sync()
            seconds = timed(transfer)
            require(filecmp.cmp(source, copy, shallow=False), "The copy differs.")
            copy.unlink()
            return SIZE / MB / seconds

        for way, ours, verb in (("up", put, "put"), ("down", get, "get")):
            rounds = [(speed(ours), speed(lambda: sftp(f"{verb} {source} {copy}"))) for _ in range(ROUNDS)]  # noqa: B023
            figure, baseline = map(statistics.median, zip(*rounds, strict=True))
            work, ratio = f"SFTP, {SIZE // MB} MB {way}", figure / baseline
            speeds = f"{figure:.0f} MB/s", f"`sftp`: {baseline:.0f} MB/s"
            yield Figure(work, *speeds, ratio, f"at least {LEAST_RATIO}", ratio >= LEAST_RATIO)


def _openssh(server: Server) -> Callable[[str], object]:
    key, known_hosts = Path(server.folder, "key"), Path(server.folder, "known_hosts")
    key.touch(0o600)
    key.write_text(server.key_file.read_text())
    known_hosts.write_text(f"[127.0.0.1]:{server.port} {server.public_host_key}")
    options = ["-q", "-F", "none", "-b", "-", "-i", str(key), "-o", f"UserKnownHostsFile={known_hosts}"]
    command = ["sftp", *options, "-o", "IdentityAgent=none", "-P", str(server.port), f"{USERNAME}@127.0.0.1"]
    return lambda line: subprocess.check_output(command, input=line, text=True)
