"""Puts packages in a fonds' archive, and reads the pages that show them."""

import hashlib
import io
import uuid
from contextlib import contextmanager

from django.core.management import call_command
from django.urls import reverse
from django.utils import timezone
from lxml import html

from portal.archives.models import Connection
from portal.connectors.exchange import SendOptions
from portal.connectors.identity import ARCHIVISTS
from portal.retrieval.copies.codes import new_code
from portal.retrieval.models import IssuedCopy
from tests.support.needs import eventually
from tests.support.proxy import running_proxy


def put(fonds, *packages):
    """Archive them, and give their ids."""
    archive, identity = fonds.archive, fonds.identity("tests", (ARCHIVISTS,))
    sent = [archive.send(identity, package, SendOptions(uuid.uuid4().hex)) for package in packages]

    def package_id(ingest):
        return eventually(
            lambda: ingest.package_id or archive.ingest_status(identity, ingest.ticket).package_id, "ingest"
        )

    return [package_id(ingest) for ingest in sent]


def put_one(fonds, package):
    return put(fonds, package)[0]


def entered_copy(fonds, package_id, content=b"a copy"):
    """As if a copy with this content had been issued."""
    facts = {"institution": "The town", "sha256": hashlib.sha256(content).hexdigest(), "size": len(content)}
    return IssuedCopy.objects.create(
        fonds=fonds, package=package_id, file="BIN_1.0", code=new_code(), issued_at=timezone.now(), **facts
    )


@contextmanager
def through_proxy(fonds):
    """The portal's calls pass through the proxy. Those of this `fonds` object do not."""
    stored = Connection.objects.filter(pk=fonds.connection.pk)
    with running_proxy(fonds.connection.url) as proxy:
        stored.update(url=proxy.url)
        yield proxy
        stored.update(url=fonds.connection.url)


def damage(vault, content):
    """Change the last byte of the stored file that holds `content`, and give a function that mends it."""
    path = vault.stored_file(content)
    path.chmod(0o600)
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    return lambda: path.write_bytes(content)


def run_as(user, fonds, *arguments):
    """What a command prints."""
    out, who = io.StringIO(), ("--as", user.username, "--fonds", fonds.full_reference)
    call_command(*arguments, *who, stdout=out, stderr=io.StringIO())
    return out.getvalue()


def search_url(fonds, route="search"):
    return reverse(f"search:{route}", args=[fonds.pk])


def package_url(fonds, package_id, route="package"):
    return reverse(f"retrieval:{route}", args=[fonds.pk, package_id])


def body(response):
    return b"".join(response.streaming_content)


def tree_of(response):
    return html.fromstring(response.content.decode())


def text_of(response):
    """What the page says, without what only its scripts read."""
    parts = tree_of(response).xpath("//text()[not(ancestor::script or ancestor::template)]")
    return " ".join(" ".join(parts).split())


def titles(response):
    return tree_of(response).xpath("//tbody/tr/th/a/text()")


def link(response, label):
    """The address of the first link with this text."""
    (address, *_) = tree_of(response).xpath("//a[normalize-space() = $label]/@href", label=label)
    return response.request["PATH_INFO"] + address if address.startswith("?") else address
