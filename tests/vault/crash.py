"""Does one thing over and over, and kills it with SIGKILL one step later each time.

Usage: python -m tests.vault.crash FOLDER ACTION. Each run starts from a copy of FOLDER/template at FOLDER/live, and is
then moved to FOLDER/N. For `ingest` the template is a vault, and FOLDER/package.zip the package. For the others it has
a `vault` and its replica, `disk`.
"""

import itertools
import os
import shutil
import signal
import sys
import time
from pathlib import Path

from portal.vault import payload
from portal.vault.configuration import Configuration
from portal.vault.ingest import Order
from portal.vault.recovery import recover
from portal.vault.registry import Fonds
from portal.vault.service import Service
from portal.vault.sweeps import Sweep
from portal.vault.vault import Vault

ORDER = Order("a" * 32, Fonds("town", "general"), "tests", "archivist")


def is_a_step(event, arguments, folder):
    """Python announces each of these just before it happens."""
    if not arguments or str(folder) not in str(arguments[0]):
        return False
    if event == "open":
        path, mode = str(arguments[0]), arguments[1] if isinstance(arguments[1], str) else "r"
        written = mode[0] in "wx" or (mode[0] == "a" and path.endswith("ledger.txt"))
        return (written and "inventory" not in path) or path.endswith(("-journal", "/queue"))
    return event in ("os.rename", "shutil.rmtree", "sqlite3.connect")


def die_at(fatal_step, folder):
    steps = itertools.count(1)

    def watch(event, arguments):
        if is_a_step(event, arguments, folder) and next(steps) == fatal_step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


def ingest(folder, arm):
    service = Service(Configuration(folder))
    upload = service.work / "upload"
    upload.mkdir()
    shutil.copy(folder.parent / "package.zip", upload / payload.ZIP)
    service.index.mend()
    arm()
    service.queue.accept(ORDER, upload)
    while any(service.work.iterdir()) or any((folder / "queue").iterdir()):
        time.sleep(0.01)


def with_disk(folder):
    return Configuration(folder / "vault", replicas=(str(folder / "disk"),))


def replicate(folder, arm=lambda: None):
    vault = Vault(with_disk(folder))
    arm()
    return Sweep(vault).replicate()


def repair(folder, arm=lambda: None):
    vault = Vault(with_disk(folder))
    arm()
    return Sweep(vault).verify(repair=True)


def rebuild(folder, arm=lambda: None):
    arm()
    return recover(Configuration(folder / "vault"), str(folder / "disk"), str, lambda done, total: None)


def main(root, action):
    for step in itertools.count(1):
        folder = shutil.copytree(root / "template", root / "live")
        if not (child := os.fork()):
            action(folder, lambda: die_at(step, folder))  # noqa: B023
            os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        folder.rename(root / str(step))
        if status != -signal.SIGKILL:
            return status
    return 1


if __name__ == "__main__":
    actions = {action.__name__: action for action in (ingest, replicate, repair, rebuild)}
    sys.exit(main(Path(sys.argv[1]), actions[sys.argv[2]]))
