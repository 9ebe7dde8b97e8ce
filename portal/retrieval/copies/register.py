"""Issues authentic copies, and recognises them later."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

from django.conf import settings
from django.contrib.auth.models import AnonymousUser
from django.urls import reverse
from django.utils import timezone

from portal.accounts.access import access_to
from portal.accounts.models import User
from portal.audit.log import record
from portal.catalogue.reader import Opened, Reader
from portal.connectors.copies import Stamp
from portal.connectors.errors import ConnectorError
from portal.connectors.exchange import Download
from portal.packages.tree import Package
from portal.retrieval import proof
from portal.retrieval.copies.codes import new_code, read_code
from portal.retrieval.descriptions import open_record
from portal.retrieval.models import IssuedCopy


@dataclass(frozen=True)
class Source:
    """What a copy was made from, for somebody who may see that today."""

    copy: IssuedCopy
    package: Package

    @property
    def file_name(self) -> str:
        file = self.package.file(self.copy.file)
        return file.name if file else self.copy.file

    @property
    def url(self) -> str:
        return reverse("retrieval:package", args=[self.copy.fonds_id, self.package.id])


def issue(opened: Opened, file_id: str) -> Download:
    """The copy is entered once it has all arrived, which is before the relay lets its end go."""
    fonds, code = opened.reader.access.fonds, new_code()
    address = settings.SITE_URL + reverse("retrieval:verify", args=[code])
    stamp = Stamp(str(fonds.organisation), timezone.now(), code, address)
    download = opened.authentic_copy(file_id, stamp)

    def entered() -> Iterator[bytes]:
        running, size = hashlib.sha256(), 0
        for chunk in proof.whole(download):
            running.update(chunk)
            size += len(chunk)
            yield chunk
        IssuedCopy.objects.create(
            fonds=fonds,
            package=opened.package.id,
            file=file_id,
            code=code if opened.stamps_copies else None,
            institution=stamp.institution,
            issued_at=stamp.issued_at,
            sha256=running.hexdigest(),
            size=size,
        )

    return replace(download, chunks=entered())


def by_code(typed: str) -> IssuedCopy | None:
    return IssuedCopy.objects.filter(code=read_code(typed)).first()


def source_of(copy: IssuedCopy, user: User | AnonymousUser) -> Source | None:
    """The archive and the rule are asked now. A record that is closed, gone or out of reach gives None alike."""
    access = access_to(user, copy.fonds_id) if isinstance(user, User) else None
    if access is None:
        return None
    try:
        package = open_record(Reader(access), copy.package, afresh=True).package
    except ConnectorError:
        return None
    record("package.viewed", access.user, fonds=copy.fonds_id, package=package.id)
    return Source(copy, package)


def recognise(sha256: str, opened: Opened) -> Source | None:
    """A copy of the opened record, or of another that its reader may see."""
    access, copies = opened.reader.access, IssuedCopy.objects.filter(sha256=sha256).order_by("pk")
    if own := copies.filter(fonds=access.fonds, package=opened.package.id).first():
        return Source(own, opened.package)
    other = copies.first()
    return source_of(other, access.user) if other else None
