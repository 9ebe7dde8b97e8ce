"""Looks inside each file once, and keeps what it finds on the file's row."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict
from functools import cache
from pathlib import Path

from django.db import transaction

from portal.archives import trust
from portal.connectors.errors import Unavailable
from portal.deposit import storage
from portal.deposit.checking import scanner
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.problems import Problem
from portal.packages.checksums import digest
from portal.packages.errors import InputError
from portal.packages.formats import identify, pdf_state
from portal.packages.signatures import Trust, check_signatures
from portal.packages.signatures.results import NO_CONTENT, OTHER_FILES
from portal.packages.text import clean
from portal.packages.tree import Opener

_ROWS_PER_WRITE = 200
_MOST_UNSIGNED = 10
_FOUND = ("checksums", "format", "verdicts", "scanned", "virus")


def inspect(deposit: Deposit, guard: Callable[[], None]) -> list[Problem]:
    """Returns what stood in the way: files that are lost, and the scanner if it is away."""
    files = {file.pk: file for file in deposit.files.all()}
    obstacles: list[Problem] = []
    scanning = scanner.is_configured()
    done: list[DepositFile] = []
    trusted, names = cache(trust.current), Counter(file.name for file in files.values())
    others = {file.name: file.open for file in files.values() if names[file.name] == 1}
    for file in files.values():
        try:
            if file.format and _is_judged(file, trusted) and (file.scanned or not scanning):
                continue
            guard()
            with storage.on_disk(file.pieces, file.path) as path:
                _examine(file, path, files.get(file.signs_id or 0), others, trusted())
                done.append(file)
                if scanning and not file.scanned:
                    file.virus, file.scanned = scanner.scan(path, file.path)[:200], True
        except Unavailable as error:
            obstacles.append(Problem(error.code, error.message, warning=True, detail=error.detail))
            scanning = False
        except InputError as error:
            obstacles.append(Problem(error.code, error.message, file=file.pk))
        if len(done) >= _ROWS_PER_WRITE:
            _keep(done)
    _keep(done)
    return obstacles


def verdict_key(file: DepositFile) -> str:
    return str(file.signs_id or file.pk)


def is_outdated(file: DepositFile, trusted: Callable[[], Trust]) -> bool:
    """Whether it was judged by other authorities, lists or revocation data than these."""
    return any(verdict.get("trust") != trusted().fingerprint for verdict in file.verdicts.get(verdict_key(file), ()))


def _is_judged(file: DepositFile, trusted: Callable[[], Trust]) -> bool:
    """A verdict that rests on other files of the deposit holds only while they stay as they are."""
    verdicts = file.verdicts.get(verdict_key(file))
    return (
        verdicts is not None and not any(one.get("provisional") for one in verdicts) and not is_outdated(file, trusted)
    )


def _examine(
    file: DepositFile, path: Path, signed: DepositFile | None, others: Mapping[str, Opener], trusted: Trust
) -> None:
    if not file.checksums:
        with path.open("rb") as stream:
            file.checksums = digest(stream, *storage.CHECKSUMS)
    if not file.format:
        file.format = asdict(identify(path, file.name))
        if file.mime == "application/pdf":
            file.format["pdf"] = str(pdf_state(path))
    if not _is_judged(file, lambda: trusted):
        with ExitStack() as stack:
            signed_path = stack.enter_context(storage.on_disk(signed.pieces, signed.path)) if signed else None
            found = check_signatures(path, signed=signed_path, others=others, trust_roots=trusted)
        file.verdicts[verdict_key(file)] = [
            {
                "integrity": str(check.integrity),
                "trusted": check.trusted,
                "signer": clean(check.signer),
                "reason": check.reason.to_json() if check.reason else None,
                "standing": str(check.standing),
                "revocation": str(check.revocation),
                "unsigned": [clean(name) for name in check.unsigned_files[:_MOST_UNSIGNED]],
                "trust": trusted.fingerprint,
                "nested": check.is_nested,
                "carried_in": check.carried_in,
                "provisional": bool(check.covers) or check.reason in (NO_CONTENT, OTHER_FILES),
            }
            for check in found
        ]


@transaction.atomic
def _keep(files: list[DepositFile]) -> None:
    for file in files:
        # A file that was renamed meanwhile is judged again under its new name.
        DepositFile.objects.filter(pk=file.pk, name=file.name).update(**{name: getattr(file, name) for name in _FOUND})
    files.clear()
