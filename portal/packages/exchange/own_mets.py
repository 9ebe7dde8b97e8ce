"""The description of a ready package that is not sent as one: a bag's payload, or part of a case file."""

from portal.packages.access import Classification, applied_access
from portal.packages.containers import is_ready_package, read_package
from portal.packages.exchange.files import Files
from portal.packages.exchange.source import Claim, Item, Source, Values
from portal.packages.exchange.verifying import listing
from portal.packages.mets import METS_NAME
from portal.packages.tree import Node


def recognise(files: Files) -> bool:
    return any(name.lower() == METS_NAME and is_ready_package([files.members[name]]) for name in files.at_top)


def read(files: Files) -> Source:
    source, name = Source(["METS"]), min(files.at_top, key=lambda name: (name != METS_NAME, name.lower() != METS_NAME))
    source.keep_manifest(name)
    with listing(source, files, name):
        package = read_package(files.members.values(), verify=False)
        source.values, source.template = _values(package.root), package.template
        source.is_document = not package.root.children and sum(not file.signs for file in package.files()) == 1
        if applied_access(package).classification == Classification.RESTRICTED:
            source.rules[name] = "classificacio_seguretat_acces"
        paths = {file.id: file.path for file in package.files()}
        for node in package.root.walk():
            for file in (file for file in node.files if file.path in files):
                said = {} if file.signs or (node is package.root and not source.is_document) else _values(node)
                folder, slash, _ = file.path.rpartition("/")
                source.items[file.path] = Item(folder + slash + file.name, said, paths.get(file.signs, ""))
                source.claims += (Claim(file.path, *checksum, name, kind="METS") for checksum in file.checksums.items())
    return source


def _values(node: Node) -> Values:
    return {name: texts for record in node.records for name, texts in record.values.items()}
