"""The deposit's whole description, kept as a documentation object because DIMAG has no fields for most of it."""

import base64
import json
from typing import Any

from portal.packages.serialisation import vocabulary_from_json, vocabulary_to_json
from portal.packages.tree import Event, File, Node, Package, Record
from portal.packages.vocabulary import Vocabulary

NAME = "tramesa-description.json"
TITLE = "Tramesa description"
"""Of one that is kept as a primary file. Any other file that the portal sends has its name for a title."""
MAX_BYTES = 64_000_000

_FILE_PARTS = ("id", "name", "path", "mime", "size", "checksums", "created", "signs", "puid", "format_name")


def write_sidecar(package: Package) -> bytes:
    vocabularies: dict[str, Vocabulary] = {}

    def records(owner: Node | File) -> list[dict[str, Any]]:
        vocabularies.update((record.vocabulary.urn, record.vocabulary) for record in owner.records)
        return [{"vocabulary": r.vocabulary.urn, "id": r.id, "values": r.values} for r in owner.records]

    def file(item: File) -> dict[str, Any]:
        return {**{part: getattr(item, part) for part in _FILE_PARTS}, "records": records(item)}

    def node(item: Node) -> dict[str, Any]:
        files, children = [file(f) for f in item.files], [node(child) for child in item.children]
        return {"label": item.label, "records": records(item), "files": files, "children": children}

    document = {
        "version": 1,
        "template": package.template,
        "root": node(package.root),
        "events": [vars(event) for event in package.events],
        "vocabularies": [vocabulary_to_json(vocabulary) for vocabulary in vocabularies.values()],
        "mets": base64.b64encode(package.source or b"").decode(),
    }
    return json.dumps(document, ensure_ascii=False, indent=1).encode(errors="replace")


def read_sidecar(data: bytes) -> Package:
    """Raises ValueError for what `write_sidecar` did not write."""

    def records(owner: dict[str, Any]) -> list[Record]:
        return [Record(vocabularies[r["vocabulary"]], dict(r["values"]), r["id"]) for r in owner["records"]]

    def node(item: dict[str, Any]) -> Node:
        files = [File(**{part: f[part] for part in _FILE_PARTS}, records=records(f)) for f in item["files"]]
        return Node(item["label"], records(item), files, [node(child) for child in item["children"]])

    try:
        document = json.loads(data)
        vocabularies = {v.urn: v for v in map(vocabulary_from_json, document["vocabularies"])}
        return Package(document["template"], node(document["root"]), events=[Event(**e) for e in document["events"]])
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(repr(error)) from error
