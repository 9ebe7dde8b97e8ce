"""Spain's ENI 1.0 case files: an index of identifiers and digests, with the documents beside it."""

import hashlib
from collections.abc import Iterator
from functools import partial
from posixpath import basename, splitext

from portal.packages import xml
from portal.packages.exchange.describing import CLOSED, as_name, date_by_documents, day, span, text, texts, values
from portal.packages.exchange.eni_documents import NAMESPACE, forms_of, is_document, note_rules, read_document
from portal.packages.exchange.files import Files
from portal.packages.exchange.source import Item, Source
from portal.packages.exchange.verifying import Manifest, algorithm_named, in_hex, listing, note_unlisted
from portal.packages.messages import Message

_OPEN = "E01"

_Documents = dict[str, tuple[str, list[str]]]
"""By identifier: the envelope, and the files that it comes to."""


def recognise(files: Files) -> bool:
    return any(_is_index(files, path) for path in files.at_top)


def _is_index(files: Files, path: str) -> bool:
    tag, attributes = files.top_tag(path)
    return tag.lower() == "expediente" and NAMESPACE in attributes


def read(files: Files) -> Source:
    source = Source(["ENI"])
    documents = _read_documents(source, files, list(files))
    indexes = [path for path in files.at_top if _is_index(files, path)]
    indexed = set(indexes)
    for name in indexes:
        with listing(source, files, name) as manifest:
            root = files.parse(name)
            note_rules(source, name, root)
            indexed |= _read_index(source, files, manifest, root, documents)
            if len(indexes) == 1:
                _describe(source, name, root)
        source.keep_manifest(name)
    note_unlisted(source, [path for path in files if path not in indexed], indexes[0])
    date_by_documents(source)
    return source


def read_loose_documents(files: Files) -> Source:
    """Those at the top of a folder that has no index. One that is alone there describes the whole."""
    source = Source()
    documents = _read_documents(source, files, files.at_top)
    source.kinds = ["ENI"] if source.items or source.findings else []
    if len(documents) == 1 and all(path in source.items for path in files):
        [(_envelope, paths)] = documents.values()
        source.values, source.is_document = dict(source.items[paths[0]].values), True
    return source


def _read_documents(source: Source, files: Files, paths: list[str]) -> _Documents:
    documents = {}
    for name in (path for path in paths if is_document(files, path)):
        source.items[name] = Item(name, is_manifest=True)  # Also if it proves unreadable.
        with listing(source, files, name) as manifest:
            code, held = read_document(source, files, manifest)
            documents[code] = name, held
    return documents


def _read_index(source: Source, files: Files, manifest: Manifest, root: xml.Element, documents: _Documents) -> set[str]:
    indexed = set()
    by_stem = {splitext(basename(path))[0]: path for path in files if path not in source.items}
    for entry, folder in _entries(root):
        code = text(entry, "IdentificadorDocumento")
        checksum = text(entry, "FuncionResumen"), text(entry, "ValorHuella")
        if code in documents:
            envelope, paths = documents[code]
            manifest.claim(envelope, *checksum, other_forms=partial(forms_of, files, envelope, paths[0]))
            indexed.add(envelope)
            if paths[0] != envelope and paths[0] in files and _is_digest_of(files.read(envelope), *checksum):
                manifest.unchecked.append(paths[0])  # The envelope only names it.
        elif path := by_stem.get(code):
            paths = [path]
            said = span(text(entry, "FechaIncorporacionExpediente")) | values(codi_referencia=code)
            source.items[path] = Item(path, said)
            manifest.claim(path, *checksum)
        else:
            manifest.miss(code)
            continue
        for path in (path for path in paths if path not in indexed or path in files):
            item = source.items[path] = source.items.pop(path)  # Into the index's order.
            item.place = folder + basename(item.place)
        indexed.update(paths)
    return indexed


def _is_digest_of(content: bytes, algorithm: str, value: str) -> bool:
    known = algorithm_named(algorithm)
    return bool(known) and in_hex(value, known) == hashlib.new(known, content, usedforsecurity=False).hexdigest()


def _entries(root: xml.Element) -> Iterator[tuple[xml.Element, str]]:
    entries = list(root.iter("{*}DocumentoIndizado"))
    if all(text(entry, "OrdenDocumentoExpediente").isdecimal() for entry in entries):
        entries.sort(key=lambda entry: text(entry, "OrdenDocumentoExpediente").zfill(20))
    for entry in entries:
        holders = reversed(list(entry.iterancestors("{*}CarpetaIndizada", "{*}ExpedienteIndizado")))
        names = (text(holder, "IdentificadorCarpeta") or holder.get("Id") or "Expediente" for holder in holders)
        yield entry, "".join(f"{as_name(name)}/" for name in names)


def _describe(source: Source, name: str, root: xml.Element) -> None:
    """It has no title, and no closing date but that of its index."""
    code = text(root, ".//metadatosExp/Identificador")
    source.values = span(text(root, ".//metadatosExp/FechaAperturaExpediente")) | values(
        codi_referencia=code,
        numero_expedient=code,
        codi_classificacio=text(root, ".//metadatosExp/Clasificacion"),
        unitat_productora=texts(root, ".//metadatosExp/Organo"),
        interessat=texts(root, ".//metadatosExp/Interesado"),
    )
    if text(root, ".//metadatosExp/Estado") == _OPEN:
        source.warn("case-file-open", Message("“%(name)s” says that the case file is still open.", name=name))
    else:
        source.values |= values(**{CLOSED: day(text(root, ".//FechaIndiceElectronico"))})
