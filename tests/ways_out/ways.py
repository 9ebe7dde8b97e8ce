"""Every way in which an archived record can leave the portal. Each returns all that the person got."""

import io
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from unittest.mock import patch

from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError
from django.urls import reverse

from portal.connectors.archive import Capability
from portal.exports.models import Export
from portal.reference.models import Ark
from portal.search import finder
from tests.support.consulting import entered_copy, package_url, run_as, search_url


@dataclass
class Way:
    name: str
    through: list[str]
    """Routes by their keys in tests/test_routes.py, and commands as `$NAME`."""
    take: Callable
    files: bool = False
    is_list: bool = False
    """It is taken once and shows all that it may. Any other is asked for one record."""
    needs: Capability | None = None
    only: str = ""
    """The one role that it is for."""


WAYS = []


def way(name, through, **facts):
    return lambda take: WAYS.append(Way(name, through.split(), take, **facts))


def unpacked(content):
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return b" ".join(name.encode() + unpacked(archive.read(name)) for name in archive.namelist())


def got(response):
    assert response.status_code < 500, response.getvalue()
    return f"{response.status_code} {response.headers}".encode() + unpacked(response.getvalue())


def led_on(response, record):
    """A redirect shows no word of a record, but unless it is to sign in, it says that there is one."""
    leads_on = not response.get("Location", "/accounts/login/").startswith("/accounts/login/")
    return got(response) + (record.word.encode() if leads_on else b"")


def prepared(world, person, response):
    world.run_jobs()
    exports = list(Export.objects.all())
    pages = [reverse(f"exports:{route}", args=[export.pk]) for export in exports for route in ("progress", "download")]
    content = b" ".join(got(person.client.get(page)) for page in (reverse("exports:list"), *pages))
    for export in exports:
        export.discard()
    return got(response) + content


def printed(world, person, *arguments):
    try:
        return run_as(person.user, world.fonds, *arguments).encode() if person.user else b""
    except CommandError as error:
        return str(error).encode()


# Lists


@way("a search, with its facets", "search:search", is_list=True)
def _(world, person):
    return got(person.client.get(search_url(world.fonds), {"q": ""}))


@way("a search that was kept", "search:search", is_list=True)
def _(world, person):
    return got(person.client.get(search_url(world.fonds), {"q": "", "page": 1, "sort": "title"}))


@way("a search of all one's fonds", "search:everywhere", is_list=True)
def _(world, person):
    return got(person.client.get(reverse("search:everywhere"), {"q": ""}))


@way("an export", "search:export(fonds)", is_list=True)
def _(world, person):
    return got(person.client.post(search_url(world.fonds, "export"), {"address": "q=", "format": "xlsx"}))


@way("a prepared export", "search:export() exports:list exports:progress exports:download", is_list=True)
def _(world, person):
    with patch.object(finder, "MAX_RESULTS", 0):
        ordered = person.client.post(reverse("search:export"), {"address": "q=&series=series", "format": "csv"})
    return prepared(world, person, ordered)


@way("the command search", "$search", is_list=True)
def _(world, person):
    return printed(world, person, "search", "--json")


def in_tree(name, route, **facts):
    @way(name, route, needs=Capability.TREE, **facts)
    def _(world, person, record=None):
        asked = {"object": record.id} if record else {}
        return got(person.client.get(reverse(route, args=[world.fonds.pk]), asked))


in_tree("a folder", "retrieval:browse", is_list=True)
in_tree("recent changes", "retrieval:tree-changes", is_list=True)
in_tree("a folder's ZIP", "retrieval:tree-download", is_list=True, files=True)

# Single records

in_tree("its place in the tree", "retrieval:browse")
in_tree("its ZIP from the tree", "retrieval:tree-download", files=True)
in_tree("moving it", "retrieval:tree-move", only="archivist")
in_tree("changing its status", "retrieval:tree-status", only="archivist")
in_tree("correcting it", "retrieval:tree-correct", only="archivist")
in_tree("a new folder in its place", "retrieval:tree-folder", only="archivist")
in_tree("its protocol", "retrieval:tree-protocol", only="archivist", files=True)
in_tree("adding a representation", "deposit:representation", only="archivist")
in_tree("deleting it", "retrieval:tree-delete", only="admin")


def at(name, route, asked=lambda record: {}, **facts):
    @way(name, f"retrieval:{route}", **facts)
    def _(world, person, record):
        return led_on(person.client.get(package_url(world.fonds, record.id, route), asked(record)), record)


def its_file(**more):
    return lambda record: {"file": record.file_id, **more}


at("its page", "package")
at("its page, from a kept description", "package", lambda record: {"page": 1})
at("its METS", "download", lambda record: {"form": "metadata"}, needs=Capability.METADATA_FILE)
at("a section", "download", lambda r: {"form": "section", "section": r.section_id}, needs=Capability.METADATA_SECTIONS)
at("its ZIP", "download", files=True)
at("a file", "download", its_file(), files=True)
at("a preview", "preview", its_file(), files=True)
at("a preview's bytes", "inline", its_file(), files=True)
at("a conversion", "download", its_file(form="application/pdf"), files=True, needs=Capability.MIGRATION)
at("an authentic copy", "download", its_file(form="authentic"), files=True, needs=Capability.AUTHENTIC_COPY)
at("a report", "download", lambda record: {"form": "evidence"}, files=True, needs=Capability.EVIDENCE_REPORT)
at("the archive's viewer", "viewer", files=True, needs=Capability.VIEWER)


@way("checking a file", "retrieval:check")
def _(world, person, record):
    mine = SimpleUploadedFile("mine.txt", record.word.encode())
    return got(person.client.post(package_url(world.fonds, record.id, "check"), {"file": mine}))


@way("the code of a copy", "retrieval:verify")
def _(world, person, record):
    return got(person.client.get(reverse("retrieval:verify", args=[entered_copy(world.fonds, record.id).code])))


@way("the archive's address for it", "retrieval:locate")
def _(world, person, record):
    address = reverse("retrieval:locate", args=[world.fonds.organisation.alias, world.fonds.alias, record.id])
    return got(person.client.get(address, follow=True))


@way("its ARK", "reference:ark")
def _(world, person, record):
    name = f"12345/r{zlib.crc32(record.id.encode())}"
    Ark.objects.get_or_create(holder=name, fonds=world.fonds, value=f"ark:/{name}", package_id=record.id)
    return led_on(person.client.get(reverse("reference:ark", args=[name])), record)


@way("a ZIP of a selection", "retrieval:bulk exports:list exports:progress exports:download", files=True)
def _(world, person, record):
    ordered = person.client.post(reverse("retrieval:bulk"), {"package": f"{world.fonds.pk}/{record.id}"})
    return prepared(world, person, ordered)


@way("the command show", "$show")
def _(world, person, record):
    return printed(world, person, "show", record.id, "--json")


@way("the command tree", "$tree", is_list=True, needs=Capability.TREE)
def _(world, person):
    return printed(world, person, "tree", "list")


@way("the command represent", "$represent", needs=Capability.TREE, only="archivist")
def _(world, person, record):
    """It prints only an id, and with these files that of a representation that is there."""
    (path := world.folder / f"{record.word}.txt").write_text(record.word)
    said = printed(world, person, "represent", record.id, path, "--title", "Again", "--json")
    return said + (record.word.encode() if b'"id"' in said else b"")


@way("the command get", "$get", files=True)
def _(world, person, record):
    path = world.folder / "got"
    path.unlink(missing_ok=True)
    said = printed(world, person, "get", record.id, "-o", path)
    with suppress(FileNotFoundError):
        said += unpacked(path.read_bytes())
    return said
