"""Reads transfer and consultation packages, as archives and other tools really write them."""

import base64
import re
from collections.abc import Iterable
from functools import partial
from io import BytesIO
from posixpath import basename

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.mets.namespaces import HREF, TITLE, tag
from portal.packages.mets.records import SIGNED_FILE, is_signature
from portal.packages.mets.sections import Sections, read_size
from portal.packages.names import UniqueNames, tidy_path
from portal.packages.text import clean
from portal.packages.tree import File, Node, Package
from portal.packages.vocabulary import Vocabulary
from portal.packages.xml import Element, parse_saved

MAX_METS_BYTES = 100 * 1024 * 1024
MAX_TREE_DEPTH = 64

_ALGORITHMS = {32: "md5", 40: "sha1", 64: "sha256", 96: "sha384", 128: "sha512"}
_EXTENSION = re.compile(r"\.(?=\d*[A-Za-z])[A-Za-z\d]{1,8}$")


def read_mets(data: bytes, vocabularies: Iterable[Vocabulary] = ()) -> Package:
    """The package that a METS file describes. Only files embedded in it can be opened."""
    if len(data) > MAX_METS_BYTES:
        message = Message("The METS file is over the limit of %(limit)s MB.", limit=MAX_METS_BYTES // 1024**2)
        raise InputError("mets-too-large", message)
    root = parse_saved(data, huge=True)
    if root.tag != tag("mets"):
        raise InputError("mets-not-mets", Message("This XML is not a METS file."), str(root.tag))
    package = _Reader(root, vocabularies).package()
    package.source = data
    return package


class _Reader:
    def __init__(self, root: Element, vocabularies: Iterable[Vocabulary]) -> None:
        self.root = root
        self.sections = Sections(root, vocabularies)
        self.warnings: list[Message] = []
        self.files: dict[str, File] = {}
        self.originals: dict[str, list[File]] = {}
        """What a pointer to each group or file leads to."""
        self.unplaced: dict[str, File] = {}
        self.titled: set[str] = set()
        self.embedded: list[File] = []
        self.seal_ids: set[str] = set()

    def package(self) -> Package:
        top = self.root.find(f"{tag('structMap')}/{tag('div')}")
        if top is None:
            raise InputError("mets-no-structure", Message("The METS file has no structure map."))
        pointed = {_pointer(fptr) for fptr in top.iter(tag("fptr"))}
        for section in self.root.iterchildren(tag("fileSec")):
            for group in section.iter(tag("fileGrp")):
                self._read_group(group, pointed)
        tree = self._node(top, 0)
        for other in top.itersiblings(tag("div")):
            tree.children.append(self._node(other, 1))
        seals = [file for file in self.unplaced.values() if file.id in self.seal_ids]
        # What nothing points at is still part of the record, and may be what restricts it.
        tree.files += [file for file in self.unplaced.values() if file.id not in self.seal_ids]
        tree.records += self.sections.unclaimed()
        self._link_signatures()
        self._place_embedded()
        self.warnings += [
            Message("The METS file has a field “%(name)s” that its vocabulary does not define.", name=name)
            for name in self.sections.reader.undefined
        ]
        summary = self.sections.summary
        return Package(
            template=self.root.get("TYPE", "").strip() or summary.get("templateURN", ""),
            root=tree,
            id=self.root.get("OBJID", "").strip() or summary.get("packageID", ""),
            summary=summary,
            events=self.sections.events,
            seals=seals,
            warnings=self.warnings,
            version=self.sections.version,
        )

    def _read_group(self, group: Element, pointed: set[str]) -> None:
        group_id = group.get("ID", "").strip()
        files = [self._file(element, group) for element in group.iterchildren(tag("file"))]
        if not files:
            return
        is_seal = group_id not in pointed and "SEAL" in (group_id.upper()[:4], group.get("USE", "").upper())
        if is_seal:
            self.seal_ids.update(file.id for file in files)
        # Other tools list unrelated files in one group, and point at each.
        if is_seal or (group_id not in pointed and sum(file.id in pointed for file in files) != 1):
            originals = files
        else:
            originals, files[0].versions = files[:1], files[1:]
        self.originals[group_id] = originals
        self.originals |= {file.id: [file] if originals is files else originals for file in files}
        self.unplaced |= {file.id: file for file in originals}

    def _file(self, element: Element, group: Element) -> File:
        file_id = element.get("ID", "").strip()
        if not file_id:
            raise InputError("mets-no-id", Message("A file in the METS file has no id."))
        if file_id in self.files:
            raise InputError("mets-repeated-id", Message("Two files have the id “%(id)s”.", id=file_id))
        location = element.find(tag("FLocat"))
        href = "" if location is None else re.sub(r"^(file:)?[/\\]*", "", location.get(HREF, "").strip())
        path = tidy_path(href or file_id)
        file = self.files[file_id] = File(
            id=file_id,
            name=basename(path),
            path=path,
            mime=element.get("MIMETYPE", "").strip() or "application/octet-stream",
            size=read_size(element.get("SIZE", "")),
            created=element.get("CREATED", "").strip(),
        )
        if location is not None and (title := _label(location.get(TITLE))):
            file.name, file.label = title, _path_label(location.get(TITLE))
            self.titled.add(file_id)
        self._read_checksum(file, element)
        self._describe(file, [*_ids(element, "DMDID"), *_ids(element, "ADMID"), *_ids(group, "ADMID")])
        if (content := element.find(f"{tag('FContent')}/{tag('binData')}")) is not None:
            self._read_content(file, content)
            self.embedded += [] if href else [file]
        return file

    def _read_checksum(self, file: File, element: Element) -> None:
        if value := element.get("CHECKSUM", "").strip().lower():
            named = re.sub(r"\W", "", element.get("CHECKSUMTYPE", "")).lower() or _ALGORITHMS.get(len(value))
            if named and named in _ALGORITHMS.values():
                file.checksums[named] = value
            else:
                self.warnings.append(
                    Message("The checksum of “%(name)s” is of a kind that cannot be checked.", name=file.path)
                )

    def _read_content(self, file: File, content: Element) -> None:
        try:
            data = base64.b64decode("".join((content.text or "").split()), validate=True)
        except ValueError as error:
            message = Message("The content of “%(name)s” in the METS file is not valid Base64.", name=file.name)
            raise InputError("mets-bad-content", message) from error
        file.open, file.size = partial(BytesIO, data), len(data)

    def _describe(self, file: File, section_ids: list[str]) -> None:
        held = {id(record) for record in file.records}
        file.records += [record for record in self.sections.claim(section_ids) if id(record) not in held]
        found = next(filter(None, map(self.sections.objects.get, (file.id, *section_ids))), None)
        if found and not (file.puid or file.format_name):
            file.puid, file.format_name = found.puid, found.format_name
            file.size = found.size if file.size is None else file.size

    def _node(self, div: Element, depth: int) -> Node:
        if depth > MAX_TREE_DEPTH:
            message = Message("The METS structure is more than %(limit)s levels deep.", limit=MAX_TREE_DEPTH)
            raise InputError("mets-too-deep", message)
        node = Node(clean(div.get("LABEL", "")), self.sections.claim(_ids(div, "DMDID")), self._files_at(div))
        if len(node.files) == 1:
            self._describe(node.files[0], _ids(div, "ADMID"))
        else:
            node.records += self.sections.claim(_ids(div, "ADMID"))
        for child in div.iterchildren(tag("div")):
            if _stands_for_a_file(child):
                node.files += self._labelled_files(child)
            else:
                node.children.append(self._node(child, depth + 1))
        return node

    def _files_at(self, div: Element) -> list[File]:
        """A file that is pointed at twice belongs to the first place."""
        files = []
        for fptr in div.iterchildren(tag("fptr")):
            target = _pointer(fptr)
            if not target or target not in self.originals:
                message = Message("The METS structure points at “%(id)s”, which is not among its files.", id=target)
                raise InputError("mets-missing-file", message)
            files += [file for file in self.originals[target] if self.unplaced.pop(file.id, None)]
        return files

    def _labelled_files(self, div: Element) -> list[File]:
        files = self._files_at(div)
        for file in files:
            self._describe(file, _ids(div, "ADMID"))
        label = _label(div.get("LABEL"))
        # A label can be a caption, and then the location has the better name.
        if len(files) == 1 and label and files[0].id not in self.titled:
            is_name = _EXTENSION.search(label) or not _EXTENSION.search(files[0].name)
            files[0].name = label if is_name else files[0].name
        if len(files) == 1 and label == files[0].name:
            files[0].label = files[0].label or _path_label(div.get("LABEL"))
        return files

    def _link_signatures(self) -> None:
        for file in self.files.values():
            for record in filter(is_signature, file.records):
                target = record.first(SIGNED_FILE)
                signed = self.files.get(target) or next(iter(self.originals.get(target, ())), None)
                if signed and signed is not file:
                    file.signs = signed.id
                elif target and not signed and not self.root.get("OBJID"):
                    self.warnings.append(
                        Message("The signature “%(name)s” names a file that is not in the package.", name=file.name)
                    )

    def _place_embedded(self) -> None:
        embedded = {file.id for file in self.embedded}
        paths = UniqueNames(file.path for file in self.files.values() if file.id not in embedded)
        for file in self.embedded:
            file.path = paths.claim(tidy_path(file.name))


def _ids(element: Element, attribute: str) -> list[str]:
    return element.get(attribute, "").split()


def _pointer(fptr: Element) -> str:
    return next((part.get("FILEID", "").strip() for part in fptr.iter(tag("*")) if part.get("FILEID")), "")


def _stands_for_a_file(div: Element) -> bool:
    return not div.get("DMDID") and div.find(tag("fptr")) is not None and div.find(tag("div")) is None


def _label(text: str | None) -> str:
    """A label as a file name, which has no folders."""
    name = re.sub(r"[/\\\t\n\r\x7f-\x9f]", "_", clean(text or ""))
    return name if name.strip(". ") else ""


def _path_label(text: str | None) -> str:
    return "/".join(map(_label, text.split("/"))) if text and "/" in text else ""
