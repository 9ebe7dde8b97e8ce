"""Packages that are ready to send. Keyword arguments are values by element name, and None removes one.

Each package has a reference code of its own, so two are duplicates only if `codi_referencia` is given.
"""

import hashlib
import mimetypes
import tarfile
import uuid
import zipfile
from functools import partial
from io import BytesIO
from pathlib import PurePosixPath

import py7zr

from portal.packages import standard
from portal.packages.containers import list_zip, read_package, write_zip
from portal.packages.names import pair_signatures
from portal.packages.tree import File, Node, Package, Record
from portal.packages.vocabulary import PUBLIC
from tests.support.needs import shared

_SHARED = {"codi_classificacio": "A100", "titol_serie_documental": "Actes", "classificacio_seguretat_acces": PUBLIC}
_DOCUMENT = {
    "data_creacio": "2024-05-17T00:00:00",
    "nivell_descripcio": "Unitat documental simple",
    "suport": "Electrònic",
}


def file(path, content, number=1, mime=None):
    mime = mime or mimetypes.guess_type(path)[0] or "application/octet-stream"
    checksums = {"sha1": hashlib.sha1(content).hexdigest()}
    name = PurePosixPath(path).name
    return File(f"BIN_{number}.0", name, path, mime, len(content), checksums, partial(BytesIO, content))


def record(vocabulary, **values):
    listed = {name: value if isinstance(value, list) else [value] for name, value in values.items()}
    return Record(vocabulary, {name: value for name, value in listed.items() if value != [None]})


def document(
    content=b"Minutes of the meeting.\n", name="acta.txt", *, mime=None, signature=None, owner="catcert", **values
):
    """A public single document. `signature` is the bytes of a detached one."""
    template = standard.document_template(owner)
    values = {**_SHARED, **_DOCUMENT, "codi_referencia": _reference(), "titol": "Acta del ple", **values}
    files = [file(name, content, mime=mime)]
    if signature is not None:
        files.append(file(f"{name}.p7s", signature, 2, "application/pkcs7-signature"))
        files[1].signs = files[0].id
    return Package(template.urn, Node(values["titol"] or name, [record(template.vocabulary, **values)], files))


def case_file(files=None, *, documents=None, owner="catcert", **values):
    """A public case file of {path: bytes}. Folders become groupings, and signatures are paired by name.

    `documents` is {path: values} for the documents' own records.
    """
    template = standard.case_file_template(owner)
    values = {
        **_SHARED,
        "codi_referencia": _reference(),
        "numero_expedient": "2024/0012",
        "nivell_descripcio": "Unitat documental composta",
        "titol": "Llicència d'obres",
        "data_obertura": "2024-01-08T00:00:00",
        "data_tancament": "2024-05-17T00:00:00",
        "nom_productor": "Ajuntament",
        **values,
    }
    files = files or {"sol·licitud.txt": b"The application.\n", "resolució.txt": b"The decision.\n"}
    made = {path: file(path, content, number) for number, (path, content) in enumerate(files.items(), 1)}
    pairs = pair_signatures(made)
    root = Node(values["titol"] or "", [record(template.vocabulary, **values)])
    nodes = {}
    for number, path in enumerate((path for path in made if path not in pairs), 1):
        own = {**_DOCUMENT, "codi_referencia": f"D{number}", "titol": PurePosixPath(path).stem}
        own |= (documents or {}).get(path, {})
        nodes[path] = Node(own["titol"], [record(template.document_vocabulary, **own)], [made[path]])
        _grouping(root, nodes, PurePosixPath(path).parent).children.append(nodes[path])
    for signature, signed in pairs.items():
        made[signature].signs = made[signed].id
        nodes[signed].files.append(made[signature])
    return Package(template.urn, root)


def zip_bytes(package):
    out = BytesIO()
    write_zip(package, out)
    return out.getvalue()


def tar_of(files, compression="", **options):
    """A key may be a `TarInfo`."""
    with tarfile.open(fileobj=(out := BytesIO()), mode=f"w:{compression}", **options) as archive:
        for name, content in files.items():
            entry = name if isinstance(name, tarfile.TarInfo) else tarfile.TarInfo(name)
            entry.size = len(content)
            if entry.name.endswith("/"):
                entry.type = tarfile.DIRTYPE
            archive.addfile(entry, BytesIO(content))
    return out.getvalue()


def seven_zip_of(files, **options):
    with py7zr.SevenZipFile(out := BytesIO(), "w", **options) as archive:
        for name, content in files.items():
            archive.writestr(content, name)
    return out.getvalue()


def zip_of(files, compression=zipfile.ZIP_DEFLATED):
    """A plain ZIP of {name: bytes}."""
    out = BytesIO()
    with zipfile.ZipFile(out, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def from_zip(data, **options):
    return read_package(list_zip(BytesIO(data)).members, **options)


def sample(name):
    """One of the operator's packages: document-signed-pdf, document-cades-attached or document-cades-detached."""
    return from_zip(shared(f"iarxiu/packages/{name}.zip").read_bytes())


def content_of(file):
    with file.open() as stream:
        return stream.read()


def _reference():
    return f"REF-{uuid.uuid4().hex[:12]}"


def _grouping(root, nodes, folder):
    if not folder.name:
        return root
    if folder not in nodes:
        nodes[folder] = Node(folder.name)
        _grouping(root, nodes, folder.parent).children.append(nodes[folder])
    return nodes[folder]
