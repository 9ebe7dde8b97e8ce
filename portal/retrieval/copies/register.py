"""Issues authentic copies and evidence reports, and recognises them later."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from urllib.parse import urlencode

from django.conf import settings
from django.contrib.auth.models import AnonymousUser
from django.urls import reverse
from django.utils import timezone

from portal.accounts.access import access_to
from portal.accounts.models import User
from portal.audit.log import record
from portal.catalogue.reader import Opened, Reader
from portal.connectors.copies import Stamp, StampedCopy
from portal.connectors.errors import ConnectorError
from portal.connectors.exchange import Download
from portal.packages.tree import Node, Package
from portal.packages.vocabulary import Meaning
from portal.retrieval import proof
from portal.retrieval.copies.codes import new_code, read_code
from portal.retrieval.descriptions import open_record
from portal.retrieval.models import IssuedCopy


@dataclass(frozen=True)
class Source:
    """What a copy was made from, for somebody who may see that today."""

    copy: IssuedCopy
    package: Package
    may_download: bool

    @property
    def file_name(self) -> str:
        file = self.package.file(self.copy.file)
        return file.name if file else self.copy.file

    @property
    def document(self) -> str:
        """Its reference and title, where it is only a part of the record."""
        node = self._node
        if node is None or node is self.package.root:
            return ""
        return " · ".join(filter(None, (node.get(Meaning.REFERENCE_CODE), node.get(Meaning.TITLE) or node.label)))

    @property
    def download_url(self) -> str:
        address = reverse("retrieval:download", args=[self.copy.fonds_id, self.package.id])
        return f"{address}?{urlencode({'file': self.copy.file})}" if self.may_download else ""

    @property
    def _node(self) -> Node | None:
        nodes = self.package.root.walk()
        return next((node for node in nodes if any(file.id == self.copy.file for file in node.files)), None)

    @property
    def url(self) -> str:
        return reverse("retrieval:package", args=[self.copy.fonds_id, self.package.id])


def issue(opened: Opened, file_id: str) -> Download:
    fonds, code = opened.reader.access.fonds, new_code()
    address = settings.SITE_URL + reverse("retrieval:verify", args=[code])
    stamp = Stamp(str(fonds.organisation), timezone.now(), code, address)
    download = opened.authentic_copy(file_id, stamp)
    copy = IssuedCopy(file=file_id, institution=stamp.institution, issued_at=stamp.issued_at)
    if isinstance(download, StampedCopy):
        copy.code, copy.pages = code, download.pages
    return _entering(copy, opened, download)


def issue_report(opened: Opened) -> Download:
    report = IssuedCopy(institution=str(opened.reader.access.fonds.organisation), issued_at=timezone.now())
    return _entering(report, opened, opened.evidence_report())


def _entering(copy: IssuedCopy, opened: Opened, download: Download) -> Download:
    """It is entered once it has all arrived, which is before the relay lets its end go."""

    def entered() -> Iterator[bytes]:
        running, size = hashlib.sha256(), 0
        for chunk in proof.whole(download):
            running.update(chunk)
            size += len(chunk)
            yield chunk
        copy.fonds, copy.package = opened.reader.access.fonds, opened.package.id
        copy.sha256, copy.size = running.hexdigest(), size
        copy.save()

    return replace(download, chunks=entered())


def by_code(typed: str) -> IssuedCopy | None:
    return IssuedCopy.objects.filter(code=read_code(typed)).first()


def source_of(copy: IssuedCopy, user: User | AnonymousUser) -> Source | None:
    """The archive and the rule are asked now. A record that is closed, gone or out of reach gives None alike."""
    access = access_to(user, copy.fonds_id) if isinstance(user, User) else None
    if access is None:
        return None
    try:
        opened = open_record(Reader(access), copy.package, afresh=True)
    except ConnectorError:
        return None
    record("package.viewed", access.user, fonds=copy.fonds_id, package=opened.package.id)
    return Source(copy, opened.package, opened.may_download)


def recognise(sha256: str, opened: Opened) -> Source | None:
    """A copy of the opened record, or of another that its reader may see."""
    access, copies = opened.reader.access, IssuedCopy.objects.filter(sha256=sha256).order_by("pk")
    if own := copies.filter(fonds=access.fonds, package=opened.package.id).first():
        return Source(own, opened.package, opened.may_download)
    other = copies.first()
    return source_of(other, access.user) if other else None
