"""From a backup to a data folder."""

import json
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path

from portal.core.data_folder import DataFolder
from portal.core.vault_folder import VaultFolder
from portal.operations.backups import FORMAT, INCOMPLETE, MANIFEST, VAULT, Progress
from portal.packages.errors import InputError
from portal.packages.messages import Message

_OBJECT_FILES = f"{VAULT}/storage/???/*"


def restore(data: DataFolder, source: Path, progress: Progress) -> tuple[int, bool]:
    """Into a folder that holds no portal. Nothing takes its place until every file has been read and checked.

    Returns the number of files, and whether a vault in TRAMESA_VAULT_FOLDER was left as it is: it is the newer one.
    """
    vault = VaultFolder.from_environment(data)
    keeps_vault = vault.holds_vault and vault.path != data.vault
    if data.database.exists() or data.files.exists() or not (keeps_vault or _is_vacant(vault)):
        message = Message("%(folder)s already holds a portal. Set TRAMESA_DATA to an empty folder.", folder=data.root)
        raise InputError("restore-not-empty", message)
    if keeps_vault:
        _require_kin(vault, source)
    # The vault may be on another disk, so its part is unpacked there.
    with _scratch(data.run) as unpacked, _scratch(data.run if keeps_vault else vault.path) as of_vault:
        count = _unpack(source, unpacked, None if keeps_vault else of_vault, progress)
        os.sync()
        if (of_vault / VAULT).is_dir():
            vault.recovering.touch()
            for entry in (of_vault / VAULT).iterdir():
                entry.replace(vault.path / entry.name)
            vault.recovering.unlink()
        # Starting this command made a new secret key, which gives way to the restored one.
        shutil.rmtree(data.secrets, ignore_errors=True)
        for entry in sorted(unpacked.iterdir(), key=lambda entry: entry.name == data.database.name):
            entry.rename(data.root / entry.name)
    return count, keeps_vault


def is_incomplete(source: Path) -> bool:
    """Whether it failed its proof when it was written."""
    with _opened(source) as backup:
        return source.name.endswith(INCOMPLETE) or backup.comment == INCOMPLETE.encode()


def _is_vacant(vault: VaultFolder) -> bool:
    """A newly mounted disk is."""
    return not (vault.ledger.exists() or vault.storage.exists())


def _require_kin(vault: VaultFolder, source: Path) -> None:
    """A first start on a new machine makes an empty vault, which is not the newer one."""
    with _opened(source) as backup:
        stored = [name.removeprefix(f"{VAULT}/") for name in backup.namelist() if fnmatch(name, _OBJECT_FILES)]
    if stored and not any((vault.path / name).exists() for name in stored):
        message = Message(
            "The vault in %(folder)s has none of the backup's records. Set TRAMESA_VAULT_FOLDER to an empty folder.",
            folder=vault.path,
        )
        raise InputError("restore-other-vault", message)


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    is_new = not parent.is_dir()
    parent.resolve().mkdir(mode=0o700, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".restoring-", dir=parent) as scratch:
            yield Path(scratch)
    finally:
        with suppress(OSError):
            if is_new:
                parent.resolve().rmdir()


def _unpack(source: Path, folder: Path, of_vault: Path | None, progress: Progress) -> int:
    def place(name: str) -> Path | None:
        return of_vault if name.startswith(f"{VAULT}/") else folder

    with _opened(source) as backup:
        names = [name for name in backup.namelist() if name != MANIFEST and place(name)]
        for name in names:
            progress(name)
            backup.extract(name, place(name))
    return len(names)


@contextmanager
def _opened(source: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(source) as backup:
            if json.loads(backup.read(MANIFEST))["format"] > FORMAT:
                raise InputError("backup-newer", Message("A later version of Tramesa made this backup. Upgrade first."))
            yield backup
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError) as error:
        message = Message("%(name)s is not a whole Tramesa backup, so nothing was restored.", name=source.name)
        raise InputError("backup-damaged", message, str(error)) from error
