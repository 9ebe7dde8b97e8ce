"""The embedded set-up's data folder as one ZIP file, and back."""

import json
import os
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from fnmatch import fnmatch
from pathlib import Path

from portal.core.data_folder import DataFolder
from portal.packages.errors import InputError
from portal.packages.messages import Message

FORMAT = 1
_MANIFEST = "tramesa-backup.json"
# The index is rebuilt from storage, and the portal sends again whatever the vault had not yet stored.
_LEFT_OUT = (
    *("run/*", "mail/*", "portal.sqlite3*"),
    *("vault/index.*", "vault/*.lock", "vault/work/*", "vault/uploads/*", "vault/queue/*"),
)

Progress = Callable[[str], None]


def back_up(data: DataFolder, target: Path, progress: Progress) -> int:
    """Safe while the portal runs. Returns the number of files."""
    if target.exists():
        raise InputError("backup-exists", Message("%(name)s exists already. Choose a new name.", name=target))
    if target.resolve().is_relative_to(data.root):
        raise InputError("backup-inside", Message("Write the backup outside the data folder."))
    if not target.parent.is_dir():
        raise InputError("no-such-folder", Message("There is no folder %(name)s.", name=target.parent))
    with tempfile.TemporaryDirectory(prefix=".tramesa-backup-", dir=target.parent) as scratch:
        draft, snapshot = Path(scratch) / "backup", Path(scratch) / "database"
        # The database goes first, so that the vault's copy holds every package that it calls archived.
        with closing(sqlite3.connect(data.database)) as database:
            database.execute("VACUUM INTO ?", [str(snapshot)])
        with zipfile.ZipFile(draft, "w", strict_timestamps=False) as backup:
            backup.writestr(_MANIFEST, json.dumps({"format": FORMAT}))
            backup.write(snapshot, data.database.name, zipfile.ZIP_DEFLATED)
            for name in _files(data.root):
                progress(name)
                with suppress(FileNotFoundError):  # Removed since the listing, as an abandoned upload is.
                    backup.write(data.root / name, name)
            count = len(backup.namelist()) - 1
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.rename(target)
    return count


def restore(data: DataFolder, source: Path, progress: Progress) -> int:
    """Into a folder that holds no portal. Nothing takes its place until every file has been read and checked."""
    if data.database.exists() or data.vault.exists() or data.files.exists():
        message = Message("%(folder)s already holds a portal. Set TRAMESA_DATA to an empty folder.", folder=data.root)
        raise InputError("restore-not-empty", message)
    with tempfile.TemporaryDirectory(dir=data.run) as scratch:
        unpacked = Path(scratch)
        count = _unpack(source, unpacked, progress)
        os.sync()
        # Starting this command made a new secret key, which gives way to the restored one.
        shutil.rmtree(data.secrets, ignore_errors=True)
        for entry in sorted(unpacked.iterdir(), key=lambda entry: entry.name == data.database.name):
            entry.rename(data.root / entry.name)
    return count


def _files(root: Path) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    # Links are followed, as the vault's folder may have been moved to a larger disk.
    for folder, _, names in os.walk(root, onerror=refuse, followlinks=True):
        for name in sorted(names):
            relative = (Path(folder) / name).relative_to(root).as_posix()
            if not any(fnmatch(relative, pattern) for pattern in _LEFT_OUT):
                yield relative


def _unpack(source: Path, folder: Path, progress: Progress) -> int:
    try:
        with zipfile.ZipFile(source) as backup:
            if json.loads(backup.read(_MANIFEST))["format"] > FORMAT:
                raise InputError("backup-newer", Message("A later version of Tramesa made this backup. Upgrade first."))
            names = [name for name in backup.namelist() if name != _MANIFEST]
            for name in names:
                progress(name)
                backup.extract(name, folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError) as error:
        message = Message("%(name)s is not a whole Tramesa backup, so nothing was restored.", name=source.name)
        raise InputError("backup-damaged", message, str(error)) from error
    return len(names)
