"""The built-in vault's care for its copies, over its administration endpoint."""

from collections.abc import Sequence
from dataclasses import replace

from portal.connectors.iarxiu import ingest
from portal.connectors.iarxiu.settings import TIMEOUT
from portal.connectors.iarxiu.soap import Endpoint, from_json
from portal.connectors.identity import Identity
from portal.connectors.preservation import News, Report, Standing
from portal.packages.tree import File
from portal.packages.xml import Element

_REPORT_SECONDS = 10


class VaultKeeper:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint

    def report(self, identity: Identity, fonds: Sequence[str] | None = None) -> Report:
        configuration = self._endpoint.configuration
        brief = Endpoint(replace(configuration, options={**configuration.options, TIMEOUT.name: _REPORT_SECONDS}))
        return from_json(
            Report, brief.call(identity, "administration", "GetPreservation", fonds is None, list(fonds or ()))
        )

    def news(self, identity: Identity, bookmark: str) -> News:
        return from_json(News, self._call(identity, "GetEvents", bookmark))

    def start_check(self, identity: Identity) -> None:
        self._call(identity, "StartCheck")

    def retry_trusted_lists(self, identity: Identity) -> None:
        self._call(identity, "RetryTrustedLists")

    def standing(self, identity: Identity, package_id: str) -> Standing:
        return from_json(Standing, self._call(identity, "GetStanding", package_id))

    def mend(self, identity: Identity, package_id: str, files: Sequence[File] = ()) -> Standing:
        named = {f"spare-{number}": file for number, file in enumerate(files)}
        ticket = ingest.upload_loose(self._endpoint, identity, [*ingest.parts_of(named)]) if files else None
        return from_json(Standing, self._call(identity, "MendPackage", package_id, ticket))

    def record_loss(self, identity: Identity, package_id: str) -> None:
        self._call(identity, "RecordLoss", package_id)

    def _call(self, identity: Identity, operation: str, *values: object) -> Element:
        return self._endpoint.call(identity, "administration", operation, *values)
