"""The embedded set-up as one ZIP file, which counts as a backup only once it has been read back."""

import errno
import json
import os
import sqlite3
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from django.conf import settings

from portal.core.data_folder import DataFolder
from portal.core.vault_folder import VaultFolder
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.states import IN_FLIGHT, State
from portal.operations import processes, setup
from portal.packages.checksums import digest
from portal.packages.errors import InputError, TramesaError
from portal.packages.messages import Message
from portal.preservation import comparing
from portal.preservation.models import Absence

FORMAT = 1
MANIFEST = "tramesa-backup.json"
VAULT = "vault"
INCOMPLETE = ".incomplete"
SCRATCH = ".tramesa-backup-"
# Each pattern is for the top of its folder alone. Below that, a name may be any record's.
_LEFT_OUT = ("run", "mail", "portal.sqlite3*", "vault", "vault-marks")
# The index and the notes on copies are made again, and the portal sends again whatever had not yet been stored,
# and the readers of single records.
_LEFT_OUT_OF_VAULT = (
    "index.*",
    "*.lock",
    "ledger.*",
    ".*",
    "work",
    "uploads",
    "queue",
    "copies",
    "lost+found",
    "readers.json",
)
_MOST_NAMED = 10

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Written:
    path: Path
    files: int
    records: int
    gaps: list[str]
    """With any, the file has `INCOMPLETE` after its name."""

    @property
    def problem(self) -> Message | None:
        if not self.gaps:
            return None
        return Message(
            "The backup is incomplete, and was kept as %(name)s. Run `tramesa vault verify --repair`, and back up "
            "again. Faults: %(count)s. %(faults)s",
            name=self.path,
            count=len(self.gaps),
            faults=" | ".join(self.gaps[:_MOST_NAMED]),
        )


def back_up(data: DataFolder, target: Path, progress: Progress) -> Written:
    """Safe while the portal runs."""
    vault = VaultFolder.from_environment(data)
    _check_target(target, data, vault)
    _check_source(vault)
    if vault.holds_vault:
        _ask_vault("status")  # A vault that this version has never run gets its ledger.
    try:
        with tempfile.TemporaryDirectory(prefix=SCRATCH, dir=target.parent) as scratch:
            draft, archived, entrusted = Path(scratch) / "backup", _archived(), _entrusted(data)
            files = _write(draft, data, vault, progress)
            progress("Reading it back")
            records, gaps = _prove(draft, archived) if vault.holds_vault or archived else (0, [])
            _read_the_rest(draft)
            gaps += _left_behind(draft, entrusted & _entrusted(data))  # One may have been taken back meanwhile.
            if gaps:
                _mark_incomplete(draft)
            path = draft.replace(f"{target}{INCOMPLETE}" if gaps else target)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise TramesaError(
            "backup-no-room", Message("%(name)s has no room for the backup.", name=target.parent)
        ) from error
    _sync(path.parent)
    return Written(path, files, records, gaps)


def _check_target(target: Path, data: DataFolder, vault: VaultFolder) -> None:
    if target.exists():
        raise InputError("backup-exists", Message("%(name)s exists already. Choose a new name.", name=target))
    if any(target.resolve().is_relative_to(folder.resolve()) for folder in (data.root, vault.path)):
        raise InputError("backup-inside", Message("Write the backup outside the data folder."))
    if not target.parent.is_dir():
        raise InputError("no-such-folder", Message("There is no folder %(name)s.", name=target.parent))


def _check_source(vault: VaultFolder) -> None:
    is_remote = os.environ.get("TRAMESA_VAULT_URL") and not vault.holds_vault
    if elsewhere := [*settings.DATA_ELSEWHERE, *(["TRAMESA_VAULT_URL"] if is_remote else [])]:
        message = Message(
            "With %(names)s set, the data folder is not the whole portal. Back up each part with its own tools.",
            names=" and ".join(elsewhere),
        )
        raise InputError("backup-elsewhere", message)
    setup.require_vault(vault)


def _archived() -> set[str]:
    """The portal's own word on what the vault has, in case the ledger is that of an empty or an older vault."""
    deposits = comparing.not_lost() if setup.has_table(Absence) else Deposit.objects.exclude(package_id="")
    return set(deposits.filter(fonds__organisation__connection__built_in=True).values_list("package_id", flat=True))


def _entrusted(data: DataFolder) -> set[tuple[int, str]]:
    """Each file of a deposit that is submitted and not yet archived, by its name in a backup. No archive has these."""
    files = DepositFile.objects.filter(deposit__state__in=(*IN_FLIGHT, State.REVIEW, State.HALTED)).order_by()
    rows = files.values_list("deposit", "pieces").iterator()
    return {(deposit, f"{data.files.name}/{key}") for deposit, pieces in rows for key, _size in pieces}


def _left_behind(draft: Path, entrusted: set[tuple[int, str]]) -> list[str]:
    with zipfile.ZipFile(draft) as backup:
        names = set(backup.namelist())
    lacking = {deposit for deposit, name in entrusted if name not in names}
    return [f"deposit {deposit}: files missing" for deposit in sorted(lacking)]


def _write(draft: Path, data: DataFolder, vault: VaultFolder, progress: Progress) -> int:
    """Each part goes before what it lists: the database, then the ledger, then storage."""
    snapshot = draft.with_name("database")
    _copy_database(data.database, snapshot)
    with zipfile.ZipFile(draft, "w", strict_timestamps=False) as backup:
        backup.writestr(MANIFEST, json.dumps({"format": FORMAT}))
        backup.write(snapshot, data.database.name, zipfile.ZIP_DEFLATED)
        if vault.holds_vault:
            backup.write(vault.ledger, f"{VAULT}/{vault.ledger.name}", zipfile.ZIP_DEFLATED)
        for root, prefix, left_out in ((vault.path, f"{VAULT}/", _LEFT_OUT_OF_VAULT), (data.root, "", _LEFT_OUT)):
            for path in _files(root, left_out, but=vault.path):
                progress(name := prefix + path.relative_to(root).as_posix())
                with suppress(FileNotFoundError):  # Removed since the listing, as an abandoned upload is.
                    backup.write(path, name)
        count = len(backup.namelist()) - 1
    _sync(draft)
    return count


def _mark_incomplete(draft: Path) -> None:
    """Inside it too, as its name may be changed."""
    with zipfile.ZipFile(draft, "a") as backup:
        backup.comment = INCOMPLETE.encode()
    _sync(draft)


def _copy_database(source: Path, target: Path) -> None:
    try:
        with closing(sqlite3.connect(source)) as database:
            database.execute("VACUUM INTO ?", [str(target)])
    except sqlite3.Error as error:
        message = Message("The database could not be copied: %(cause)s.", cause=error)
        raise TramesaError("backup-database", message) from error


def _files(root: Path, left_out: tuple[str, ...], but: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    def is_wanted(path: Path) -> bool:
        return path != but and not (path.parent == root and any(fnmatch(path.name, name) for name in left_out))

    # Links are followed, as a folder may have been moved to a larger disk.
    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        folders[:] = [name for name in folders if is_wanted(Path(folder, name))]
        for path in filter(is_wanted, (Path(folder, name) for name in sorted(names))):
            if path.is_symlink() and not path.exists():
                raise InputError(
                    "backup-dead-link", Message("The link %(name)s leads nowhere. Mount its disk.", name=path)
                )
            yield path


def _prove(draft: Path, archived: set[str]) -> tuple[int, list[str]]:
    proof = _ask_vault("verify", "--backup", str(draft.absolute()))
    unknown = archived - {*proof["intact"], *proof["lost"], *proof["damaged"]}
    # The problems themselves name files, and an administrator may have no right to read those names.
    gaps = [f"{package or 'the ledger, the registry or the root'}: damaged or missing" for package in proof["damaged"]]
    return len(proof["intact"]), gaps + [f"{package}: not in the vault" for package in sorted(unknown)]


def _read_the_rest(draft: Path) -> None:
    """Reading an entry to its end checks its CRC."""
    try:
        with zipfile.ZipFile(draft) as backup:
            for name in (name for name in backup.namelist() if not name.startswith(f"{VAULT}/storage/")):
                with backup.open(name) as entry:
                    digest(entry)
    except zipfile.BadZipFile as error:
        message = Message("%(place)s did not give back what was just written to it.", place=draft.parents[1])
        raise TramesaError("backup-unreadable", message, str(error)) from error


def _ask_vault(*arguments: str) -> Any:
    """By its own command, as the vault may not be running and the portal knows nothing of its formats."""
    done = processes.run("vault", *arguments, "--json")
    try:
        answer = json.loads(done.stdout)
    except ValueError:
        answer = {"error": done.stderr.strip().rpartition("\n")[2]}
    if "error" in answer:
        raise TramesaError(
            "backup-unproved", Message("The vault could not be checked: %(cause)s", cause=answer["error"])
        )
    return answer


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if hasattr(os, "posix_fadvise"):  # So that it is read back from the disk.
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    finally:
        os.close(descriptor)
