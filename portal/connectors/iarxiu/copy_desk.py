"""The built-in vault's stamped copies and reports. iArxiu's own requests have no room for what they need."""

import json
from collections.abc import Sequence

from portal.connectors.copies import Issuer, Offers, Stamp
from portal.connectors.exchange import Download
from portal.connectors.iarxiu import servlets
from portal.connectors.iarxiu.conversions import PDF
from portal.connectors.iarxiu.soap import Endpoint, from_json, required
from portal.connectors.identity import Identity
from portal.packages.plain import to_plain


class VaultCopyDesk:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint

    def offers(self, identity: Identity, package_id: str, file_ids: Sequence[str]) -> Offers:
        reply = self._endpoint.call(identity, "administration", "GetOffers", package_id, list(file_ids))
        return from_json(Offers, reply)

    def open_copy(self, identity: Identity, package_id: str, file_id: str, stamp: Stamp) -> Download:
        return self._download(identity, "IssueCopy", package_id, file_id, json.dumps(to_plain(stamp)))

    def open_report(self, identity: Identity, package_id: str, issuer: Issuer) -> Download:
        return self._download(identity, "IssueReport", package_id, json.dumps(to_plain(issuer)))

    def _download(self, identity: Identity, operation: str, *values: str) -> Download:
        def ticket() -> tuple[str, str]:
            reply = self._endpoint.call(identity, "administration", operation, *values)
            return required(reply, "contentDownloadTicket"), PDF

        return servlets.download(self._endpoint, ticket)
