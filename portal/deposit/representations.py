"""Adds a further representation, such as a converted copy, to an archived record. It has the record's access."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from django.utils import timezone

from portal.accounts.access import Access
from portal.catalogue.changes import logged
from portal.catalogue.tree import Tree
from portal.connectors.errors import Refused
from portal.connectors.exchange import Added, Entry
from portal.deposit import limits
from portal.deposit.checking import scanner
from portal.packages.checksums import digest
from portal.packages.containers import Member
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import clean_path
from portal.packages.tree import File


def record_in_tree(access: Access, package_id: str) -> Entry:
    if not access.may_review:  # Nobody reviews it afterwards.
        raise Refused("forbidden", Message("Your role in this fonds does not allow that."))
    entry = Tree(access).browse(package_id).listing.path[-1]
    if not entry.is_package:
        raise InputError("not-a-record", Message("Only a record can have representations."))
    return entry


def add(access: Access, entry: Entry, title: str, members: Sequence[Member]) -> Added:
    limits.check_package(access.fonds, len(members), sum(member.size for member in members))
    for member in members:
        limits.check_file(access.fonds, member.path, member.size)
    for path, count in Counter(clean_path(member.path) for member in members).items():
        if count > 1:
            raise InputError("same-name", Message("Two of the files are called “%(name)s”.", name=path))
    files = [_checked(member) for member in members]
    with logged(access, "tree.representation_added", entry.id) as change:
        return change.of(Tree(access).add_representation(entry.id, title, files))


def _checked(member: Member) -> File:
    path, modified = clean_path(member.path), member.modified
    with member.open() as stream:
        checksums = digest(stream, "md5")
    if scanner.is_configured():
        with member.open() as stream, tempfile.NamedTemporaryFile(prefix="tramesa-") as copy:
            shutil.copyfileobj(stream, copy)
            copy.flush()
            if virus := scanner.scan(Path(copy.name), path):
                message = Message("“%(name)s” holds a virus (%(virus)s). Remove it.", name=path, virus=virus)
                raise InputError("virus", message)
    if modified and timezone.is_naive(modified):
        modified = timezone.make_aware(modified)
    created = modified.isoformat(timespec="seconds") if modified else ""
    return File(path, path.rpartition("/")[2], path, "", member.size, checksums, member.open, created)
