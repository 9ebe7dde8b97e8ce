"""What is wrong with a package's files, from what inspection found."""

from collections.abc import Iterator
from dataclasses import replace

from portal.deposit import limits
from portal.deposit.assembly import row_of
from portal.deposit.checking.inspection import verdict_key
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.problems import Problem
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.mets import METS_NAME
from portal.packages.signatures import Standing
from portal.packages.tree import Package, every_file

FORMER_WARNING = Message("The signature of %(signer)s in “%(name)s” is intact, from an unknown authority.")
"""Stored deposits have it, and are translated when they are read."""


def file_problems(deposit: Deposit, package: Package) -> Iterator[Problem]:
    files = [row_of(file) for file in every_file(package)]
    seals = {row_of(seal).pk for seal in package.seals}
    try:
        limits.check_package(deposit.fonds, len(files), sum(file.size for file in files))
    except InputError as error:
        yield Problem.of(error)
    seen: dict[str, str] = {}
    by_content: dict[str, DepositFile] = {}
    present = {file.checksums["sha256"] for file in files if file.checksums}
    for file in files:
        # An earlier archive's seal is no document, and what it signs is that archive's own copy.
        as_document = () if file.pk in seals else (*_format(deposit, file), *_signatures(deposit, file, present))
        for problem in (*_content(deposit, file), *as_document):
            yield replace(problem, file=file.pk)
        if (twin := seen.setdefault(file.path.casefold(), file.path)) != file.path:
            message = Message(
                "“%(name)s” and “%(other)s” differ only by capitals. Both are kept.", name=file.path, other=twin
            )
            yield Problem("names-alike", message, warning=True, file=file.pk)
        if file.size and file.checksums and (same := by_content.setdefault(file.checksums["sha256"], file)) != file:
            message = Message("“%(name)s” is identical to “%(other)s”.", name=file.path, other=same.path)
            yield Problem("files-identical", message, warning=True, file=file.pk)
        if file.signs_id and (file.is_described or file.is_restricted):
            yield _described_signature(file)


def _described_signature(file: DepositFile) -> Problem:
    if file.is_restricted:
        message = Message(
            "“%(name)s” is a signature, so its own description is not archived. "
            "Its restriction passes to the document that it signs.",
            name=file.path,
        )
    else:
        message = Message("“%(name)s” is a signature, so its own description is not archived.", name=file.path)
    return Problem("signature-described", message, warning=True, file=file.pk)


def _content(deposit: Deposit, file: DepositFile) -> Iterator[Problem]:
    name = file.path
    try:
        limits.check_file(deposit.fonds, name, file.size)
    except InputError as error:
        yield Problem.of(error)
    if file.virus:
        yield Problem("virus", Message("“%(name)s” holds a virus (%(virus)s). Remove it.", name=name, virus=file.virus))
    if not file.size and name.lower() == METS_NAME:
        message = Message(
            "“%(name)s” is empty. If this is a ready package, export it again. If not, remove it.", name=name
        )
        yield Problem("mets-empty", message)
    elif not file.size:
        yield Problem("file-empty", Message("“%(name)s” is empty.", name=name), warning=True)
    if file.format.get("pdf") == "encrypted":
        message = Message(
            "“%(name)s” is encrypted, and may not open in future. If you can, add a copy with no password.", name=name
        )
        yield Problem("pdf-encrypted", message, warning=True)
    elif file.format.get("pdf") == "unreadable":
        yield Problem("pdf-unreadable", Message("“%(name)s” is a PDF that could not be read.", name=name), warning=True)


def _format(deposit: Deposit, file: DepositFile) -> Iterator[Problem]:
    found, name = file.format, file.path
    if not found or file.is_manifest:
        return
    kind = found["name"] or file.mime
    accepted = deposit.fonds.accepted_formats
    if accepted and not file.signs_id and file.mime not in accepted and found["puid"] not in accepted:
        message = Message(
            "“%(name)s” is in a format that this fonds does not take: %(format)s.", name=name, format=kind
        )
        yield Problem("format-refused", message)
    elif not found["known"] and file.size and not file.signs_id:
        yield Problem(
            "format-unknown", Message("The format of “%(name)s” was not recognised.", name=name), warning=True
        )
    elif found["mismatch"]:
        message = Message("The extension of “%(name)s” does not fit its content: %(format)s.", name=name, format=kind)
        yield Problem("format-mismatch", message, warning=True)


def _signatures(deposit: Deposit, file: DepositFile, present: set[str]) -> Iterator[Problem]:
    name, verdicts = file.path, file.verdicts.get(verdict_key(file))
    if verdicts == [] and file.signs_id:
        message = Message("“%(name)s” is paired as a signature, but no signature was found in it.", name=name)
        yield Problem("signature-missing", message, warning=True)
    for verdict in verdicts or ():
        reason = Message.from_json(verdict["reason"]) if verdict["reason"] else ""
        if verdict["integrity"] == "broken":
            # A record is kept whatever its signature, but no archive preserves the evidence of a broken one.
            message = Message("A signature in “%(name)s” is broken. %(reason)s", name=name, reason=reason)
            yield Problem("signature-broken", message, warning=not deposit.preservation or verdict.get("nested", False))
        elif verdict["integrity"] != "intact":
            message = Message("A signature in “%(name)s” could not be checked. %(reason)s", name=name, reason=reason)
            yield Problem("signature-unchecked", message, warning=True)
        elif not verdict["trusted"] and verdict.get("carried_in") not in present:
            code = "signature-revoked" if verdict.get("standing") == Standing.REVOKED else "signature-untrusted"
            signer = verdict["signer"]
            message = Message("“%(name)s” is signed by %(signer)s. %(reason)s", name=name, signer=signer, reason=reason)
            yield Problem(code, message, warning=True)
    if unsigned := next((verdict["unsigned"] for verdict in verdicts or () if verdict.get("unsigned")), None):
        message = Message(
            "“%(name)s” holds files that no signature covers: %(files)s", name=name, files=", ".join(unsigned)
        )
        yield Problem("signature-partial", message, warning=True)
