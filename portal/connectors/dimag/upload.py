"""Putting a package's files and its control file on the ramp, as they are or as a BagIt bag."""

import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, tzinfo

from lxml import etree

from portal.connectors.dimag import objects, sidecar
from portal.connectors.dimag.loadxml import Control, Item, write_control
from portal.connectors.dimag.ramp import Ramp
from portal.connectors.dimag.service import local_time
from portal.connectors.errors import Refused, Unavailable
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.tree import File, Node, Package, every_file

CONTROL_FILE = "dimag/control.xml"
_CHUNK_BYTES = 1 << 20


class Upload:
    """One attempt's folder. Files are numbered there, so that no name of a user's is ever a path."""

    def __init__(self, ramp: Ramp, folder: str, *, bag: bool, zone: tzinfo = UTC) -> None:
        self._ramp, self._folder, self._bag, self._zone = ramp, folder, bag, zone
        self._algorithms = ("md5", "sha1", "sha512") if bag else ("md5", "sha1")
        self._uploaded: list[tuple[File, str]] = []

    @property
    def size(self) -> int:
        return sum(file.size or 0 for file, _ in self._uploaded)

    def put_files(self, package: Package, item: Item) -> None:
        """Adds them to the information object too."""
        self._ramp.make_folder(f"{self._folder}/data")
        with ThreadPoolExecutor(len(self._algorithms)) as hashers:
            described = sidecar.write_sidecar(replace(package, root=self._put_node(package.root, hashers)))
            originals = {file.id for file in package.files()}
            for file in every_file(package):
                if file.id not in originals:  # Later versions and seals, which a ready package's METS describes.
                    self._put(file, hashers)
            if len(described) > sidecar.MAX_BYTES:
                limit = sidecar.MAX_BYTES // 10**6
                raise Refused("too-large", Message("The description is over the limit of %(limit)s MB.", limit=limit))
            self._put(objects.sidecar_file(described), hashers)
        objects.add_files(item, self._uploaded, self._zone)

    def put_loose(self, files: Sequence[File], representation: Item) -> None:
        """Files with no description, which are added to the representation too."""
        self._ramp.make_folder(f"{self._folder}/data")
        with ThreadPoolExecutor(len(self._algorithms)) as hashers:
            for file in files:
                self._put(file, hashers)
        representation.children += [objects.file_object(*uploaded, self._zone) for uploaded in self._uploaded]

    def put_control(self, item: Item, root: str, user: str) -> None:
        """The control file comes last: once it is there, an import may be under way."""
        control = write_control(Control([item], root))
        self._ramp.make_folder(f"{self._folder}/dimag")
        if self._bag:
            for name, content in self._tag_files(control, _protocol(item, user, self._zone)).items():
                self._ramp.write(f"{self._folder}/{name}", [content])
        self._ramp.publish(f"{self._folder}/{CONTROL_FILE}", control)

    def _put_node(self, node: Node, hashers: ThreadPoolExecutor) -> Node:
        files = [self._put(file, hashers) for file in node.files]
        return replace(node, files=files, children=[self._put_node(child, hashers) for child in node.children])

    def _put(self, file: File, hashers: ThreadPoolExecutor) -> File:
        digests = [hashlib.new(name, usedforsecurity=False) for name in self._algorithms]
        size = 0

        def hashed() -> Iterator[bytes]:
            nonlocal size
            for chunk in _chunks(file):
                # Beside the transfer, which hashing would otherwise slow by half.
                hashing = [hashers.submit(digest.update, chunk) for digest in digests]
                yield chunk
                size += len(chunk)
                for job in hashing:
                    job.result()

        place = f"{self._folder}/data/{len(self._uploaded) + 1}"
        self._ramp.write(place, hashed())
        sums = {digest.name: digest.hexdigest() for digest in digests}
        if any(file.checksums.get(name, found) != found for name, found in sums.items()):
            message = Message("%(name)s has changed since it was checked. Add it again.", name=file.name)
            raise Refused("file-changed", message)
        sent = replace(file, size=size, checksums=file.checksums | sums)
        self._uploaded.append((sent, place))
        return sent

    def _tag_files(self, control: bytes, protocol: bytes) -> dict[str, bytes]:
        payload = {place.removeprefix(f"{self._folder}/"): file.checksums["sha512"] for file, place in self._uploaded}
        files = {
            "bagit.txt": b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
            "bag-info.txt": f"Payload-Oxum: {self.size}.{len(payload)}\n".encode(),
            "manifest-sha512.txt": _manifest(payload),
            "dimag/protocol.xml": protocol,
        }
        tags = {
            name: hashlib.sha512(content).hexdigest() for name, content in (*files.items(), (CONTROL_FILE, control))
        }
        return files | {"tagmanifest-sha512.txt": _manifest(tags)}


def _chunks(file: File) -> Iterator[bytes]:
    assert file.open, "only a package with its files can be sent"
    try:
        with file.open() as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                yield chunk
    except OSError as error:
        message = Message("The portal cannot read its own copy of %(name)s.", name=file.name)
        raise Unavailable("file-unreadable", message, repr(error)) from error


def _manifest(sums: dict[str, str]) -> bytes:
    return "".join(f"{digest}  {name}\n" for name, digest in sums.items()).encode()


def _protocol(item: Item, user: str, zone: tzinfo) -> bytes:
    document = etree.Element("protokollierung")
    log = etree.SubElement(document, "protokollobjekt")
    etree.SubElement(log, "parent-alternate-id").text = clean(item.get("alternate-id"))
    entry = etree.SubElement(log, "eintrag")
    facts = {
        "prozess-ende": local_time(datetime.now(UTC), zone),
        "prozess-ausfuehrender": user,
        "prozess": "Abgabe",
        "bezug": item.title,
        "naehere-angaben": "Tramesa",
    }
    for name, value in facts.items():
        etree.SubElement(entry, name).text = clean(value)
    return etree.tostring(document, encoding="UTF-8", xml_declaration=True, pretty_print=True)
