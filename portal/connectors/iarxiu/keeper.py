"""The built-in vault's care for its copies, over its administration endpoint."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from portal.connectors.iarxiu import ingest
from portal.connectors.iarxiu.settings import TIMEOUT
from portal.connectors.iarxiu.soap import Endpoint, incomplete, required
from portal.connectors.identity import Identity
from portal.connectors.preservation import News, Report, Standing
from portal.packages.plain import from_plain
from portal.packages.tree import File
from portal.packages.xml import Element

T = TypeVar("T")

_REPORT_SECONDS = 10


class VaultKeeper:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint

    def report(self, identity: Identity, fonds: Sequence[str] | None = None) -> Report:
        configuration = self._endpoint.configuration
        brief = Endpoint(replace(configuration, options={**configuration.options, TIMEOUT.name: _REPORT_SECONDS}))
        return _read(
            Report, brief.call(identity, "administration", "GetPreservation", fonds is None, list(fonds or ()))
        )

    def news(self, identity: Identity, bookmark: str) -> News:
        return _read(News, self._call(identity, "GetEvents", bookmark))

    def start_check(self, identity: Identity) -> None:
        self._call(identity, "StartCheck")

    def standing(self, identity: Identity, package_id: str) -> Standing:
        return _read(Standing, self._call(identity, "GetStanding", package_id))

    def mend(self, identity: Identity, package_id: str, files: Sequence[File] = ()) -> Standing:
        named = {f"spare-{number}": file for number, file in enumerate(files)}
        ticket = ingest.upload_loose(self._endpoint, identity, [*ingest.parts_of(named)]) if files else None
        return _read(Standing, self._call(identity, "MendPackage", package_id, ticket))

    def record_loss(self, identity: Identity, package_id: str) -> None:
        self._call(identity, "RecordLoss", package_id)

    def _call(self, identity: Identity, operation: str, *values: object) -> Element:
        return self._endpoint.call(identity, "administration", operation, *values)


def _read(kind: type[T], reply: Element) -> T:
    try:
        return from_plain(kind, json.loads(required(reply, "json")))
    except ValueError as error:
        raise incomplete(reply) from error
