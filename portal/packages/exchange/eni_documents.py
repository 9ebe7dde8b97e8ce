"""Spain's ENI 1.0 documents: an XML envelope with content, metadata and signatures."""

import base64
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from posixpath import basename, dirname

from asn1crypto import cms
from lxml import etree

from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.exchange.describing import as_name, span, text, texts, values
from portal.packages.exchange.embedded import decoded, embed
from portal.packages.exchange.files import Files, is_address
from portal.packages.exchange.source import Item, Source
from portal.packages.exchange.verifying import Manifest
from portal.packages.messages import Message

NAMESPACE = "administracionelectronica.gob.es/ENI/XSD/"

_DETACHED_CADES = "TF04"
_TYPE_NAMES = (
    *("Resolució", "Acord", "Contracte", "Conveni", "Declaració", "Comunicació", "Notificació", "Publicació"),
    *("Justificant de recepció", "Acta", "Certificat", "Diligència", "Informe", "Sol·licitud", "Denúncia"),
    *("Al·legació", "Recurs", "Comunicació", "Factura"),
)
_TYPES = {f"TD{number:02}": name for number, name in enumerate(_TYPE_NAMES, 1)}


def is_document(files: Files, path: str) -> bool:
    tag, attributes = files.top_tag(path)
    return tag.lower() == "documento" and NAMESPACE in attributes


def note_rules(source: Source, name: str, root: xml.Element) -> None:
    """ENI has none of its own. Those of its companion scheme, e-EMGDE, travel as additional metadata."""
    for element in root.iter(etree.Element):
        label = element.get("nombre") or xml.local_name(element)
        if any(word in label.lower() for word in ("acceso", "confidencial", "seguridad")):
            source.rules.setdefault(name, label[:80])


def read_document(source: Source, files: Files, manifest: Manifest) -> tuple[str, list[str]]:
    """Returns its identifier and its files, of which the first stands for it."""
    name, root = manifest.name, files.parse(manifest.name)
    note_rules(source, name, root)
    code = text(root, ".//metadatos/Identificador")
    said = span(text(root, ".//metadatos/FechaCaptura")) | values(
        codi_referencia=code,
        numero_document=code,
        unitat_productora=texts(root, ".//metadatos/Organo"),
        tipus_document=_TYPES.get(text(root, ".//metadatos/TipoDocumental"), ""),
    )
    reference, folder = text(root, ".//contenido/referenciaFichero"), dirname(name) + "/" * ("/" in name)
    if content := _content(root):
        is_xml = content.lstrip().startswith(b"<?xml")
        suffix = "xml" if is_xml else as_name(text(root, ".//contenido/NombreFormato").rpartition("/")[2]).lower()[:10]
        stem, path = name[: -len(".xml")].removesuffix(f".{suffix}"), f"{name}#content"
        source.items[path] = Item(f"{stem}.{suffix}", said)
        embed(source, path, len(content), lambda: _content(files.parse(name)))
    elif found := files.locate(reference, folder) or files.locate(basename(reference), folder):
        path, source.items[found] = found, Item(found, said)
    else:
        _note_absence(source, manifest, reference)
        source.items[name] = Item(name, said)
        return code, [name]
    paths = [path]
    for number, signature in enumerate(_detached(root)):
        item = Item(f"{source.items[path].place}{f'.{number + 1}' if number else ''}.p7s", signs=path)
        paths.append(f"{name}#{number}")
        source.items[paths[-1]] = item
        embed(source, paths[-1], len(signature), partial(bytes, signature))
    source.items[name] = Item(f"ENI/{name}", is_manifest=True)
    return code, paths


def _note_absence(source: Source, manifest: Manifest, reference: str) -> None:
    if is_address(reference):
        message = Message(
            "“%(name)s” only describes its document, which is at %(address)s. That address is never opened, "
            "so add the document yourself.",
            name=manifest.name,
            address=reference[:300],
        )
        source.warn("content-elsewhere", message)
    elif reference and not reference.startswith("#"):
        manifest.miss(reference)
    else:
        message = Message(
            "The content of “%(name)s” could not be taken out, so it is kept as it is.", name=manifest.name
        )
        source.warn("content-inside", message)


def _content(root: xml.Element) -> bytes:
    if (binary := root.find(".//{*}contenido/{*}ValorBinario")) is not None:
        return decoded(binary)
    if (data := root.find(".//{*}contenido/{*}DatosXML")) is not None:
        inner = xml.children(data)
        if inner:
            return etree.tostring(inner[0], xml_declaration=True, encoding="UTF-8", with_tail=False)
        return b'<?xml version="1.0" encoding="UTF-8"?>' + xml.recode((data.text or "").strip().encode())
    reference = text(root, ".//contenido/referenciaFichero").removeprefix("#")
    for holder in (element for element in root.iter(etree.Element) if reference and element.get("Id") == reference):
        if (signature := holder.find(".//{*}FirmaBase64")) is not None:
            return _signed_in(decoded(signature))
        with suppress(InputError):
            return decoded(holder)
    return b""


def _signed_in(signature: bytes) -> bytes:
    """What an attached CAdES wraps. A signed PDF or XML file is the document itself."""
    with suppress(ValueError, TypeError, KeyError):
        return bytes(cms.ContentInfo.load(signature)["content"]["encap_content_info"]["content"].native or b"")
    return signature


def _detached(root: xml.Element) -> Iterator[bytes]:
    for signature in root.iterfind(".//{*}firmas/{*}firma"):
        if text(signature, "TipoFirma") == _DETACHED_CADES:
            yield from map(decoded, signature.iterfind(".//{*}FirmaBase64"))


def forms_of(files: Files, name: str, content_path: str) -> Iterator[bytes]:
    """The standard does not say which bytes an index's digest is of, and systems differ."""
    root = files.parse(name)
    content = _content(root) or (files.read(content_path) if content_path in files else b"")
    yield from (content, base64.b64encode(content)) if content else ()
    yield from map(decoded, root.iterfind(".//{*}FirmaBase64"))
    yield from ((held.text or "").encode() for held in root.iter("{*}ValorBinario", "{*}DatosXML") if held.text)
    yield etree.tostring(root, method="c14n", with_comments=False)
    yield etree.tostring(root, method="c14n", with_comments=False, exclusive=True)
