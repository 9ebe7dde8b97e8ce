"""What a transfer package must satisfy before any of it is stored."""

import re

from portal.connectors.exchange import MB, Limits
from portal.packages.checksums import digest
from portal.packages.messages import Message
from portal.packages.mets import MAX_METS_BYTES
from portal.packages.tree import File, Package, every_file
from portal.packages.values import record_problems
from portal.vault.faults import Code, Fault
from portal.vault.storage import Content

_MIME = re.compile(r"[\w.+-]+/[\w.+-]+( *;[ -~]*)?", re.ASCII)


def check_package(package: Package, limits: Limits) -> None:
    files = every_file(package)
    if ":templates:" not in package.template:
        raise _invalid(Message("The METS file names no template in its TYPE attribute."))
    if not package.root.records:
        raise _invalid(Message("The package has no description."))
    if not package.files():
        raise _invalid(Message("The package has no files."))
    for node in package.root.walk():
        for record in node.records:
            for name, problem in record_problems(record):
                where = node.label or record.id
                raise _invalid(Message("%(where)s, %(field)s: %(problem)s", where=where, field=name, problem=problem))
    for file in files:
        if not _MIME.fullmatch(file.mime):
            raise _invalid(Message("%(name)s has no valid MIMETYPE.", name=file.name))
        if (file.size or 0) > limits.file_bytes:
            limit = limits.file_bytes // MB
            raise _invalid(Message("%(name)s is over the limit of %(limit)s MB a file.", name=file.name, limit=limit))
    if sum(file.size or 0 for file in files) > limits.package_bytes:
        raise _invalid(Message("The package is over the limit of %(limit)s MB.", limit=limits.package_bytes // MB))


def check_content(file: File, content: Content) -> None:
    """The bytes must be those that the sender described."""
    actual = {"sha1": content.sha1, "sha256": content.sha256}
    if others := set(file.checksums) - set(actual):
        with content.path.open("rb") as stream:
            actual |= digest(stream, *others)
    if any(actual[algorithm] != declared for algorithm, declared in file.checksums.items()):
        raise _invalid(Message("%(name)s does not match its checksum in the METS file.", name=file.path or file.name))


def check_stored_mets(content: Content) -> None:
    """With the vault's additions it must still be readable, or the index could not be rebuilt."""
    if content.size > MAX_METS_BYTES:
        raise _invalid(Message("The METS file is over the limit of %(limit)s MB.", limit=MAX_METS_BYTES // 1024**2))


def _invalid(message: Message) -> Fault:
    return Fault(Code.INVALID, message, "package")
