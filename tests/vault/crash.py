"""Runs one ingest over and over, and kills it with SIGKILL one step later each time.

Usage: python -m tests.vault.crash FOLDER. FOLDER/template is a vault, and FOLDER/package.zip the package.
Each run leaves its vault in FOLDER/N.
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
from portal.vault.registry import Fonds
from portal.vault.service import Service

ORDER = Order("a" * 32, Fonds("town", "general"), "tests", "archivist")


def is_a_step(event, arguments, folder):
    """Python announces each of these just before it happens."""
    if not arguments or str(folder) not in str(arguments[0]):
        return False
    if event == "open":
        written = isinstance(arguments[1], str) and arguments[1][0] in "wx"
        return (written and "inventory" not in str(arguments[0])) or str(arguments[0]).endswith(("-journal", "/queue"))
    return event in ("os.rename", "shutil.rmtree", "sqlite3.connect")


def ingest(folder, fatal_step):
    service = Service(Configuration(folder))
    upload = service.work / "upload"
    upload.mkdir()
    shutil.copy(folder.parent / "package.zip", upload / payload.ZIP)
    service.index.mend()
    steps = itertools.count(1)

    def watch(event, arguments):
        if is_a_step(event, arguments, folder) and next(steps) == fatal_step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    service.queue.accept(ORDER, upload)
    while any(service.work.iterdir()) or any((folder / "queue").iterdir()):
        time.sleep(0.01)


def main(root):
    for step in itertools.count(1):
        folder = shutil.copytree(root / "template", root / str(step))
        if not (child := os.fork()):
            ingest(folder, step)
            os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status != -signal.SIGKILL:
            return status
    return 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
