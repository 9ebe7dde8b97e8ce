"""The built-in vault's stamped copies and reports. iArxiu's own requests have no room for what they need."""

import json
from collections.abc import Sequence

from portal.connectors.copies import Issuer, Offers, Stamp, StampedCopy
from portal.connectors.exchange import Download
from portal.connectors.iarxiu import servlets
from portal.connectors.iarxiu.conversions import PDF
from portal.connectors.iarxiu.soap import Endpoint, from_json, required
from portal.connectors.identity import Identity
from portal.packages.plain import to_plain
from portal.packages.xml import Element


class VaultCopyDesk:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint

    def offers(self, identity: Identity, package_id: str, file_ids: Sequence[str]) -> Offers:
        reply = self._endpoint.call(identity, "administration", "GetOffers", package_id, list(file_ids))
        return from_json(Offers, reply)

    def open_copy(self, identity: Identity, package_id: str, file_id: str, stamp: Stamp) -> StampedCopy:
        download, reply = self._download(identity, "IssueCopy", package_id, file_id, json.dumps(to_plain(stamp)))
        return StampedCopy(**vars(download), pages=int(required(reply, "pages")))

    def open_report(self, identity: Identity, package_id: str, issuer: Issuer) -> Download:
        return self._download(identity, "IssueReport", package_id, json.dumps(to_plain(issuer)))[0]

    def _download(self, identity: Identity, operation: str, *values: str) -> tuple[Download, Element]:
        """With the reply that gave its ticket."""
        replies = []

        def ticket() -> tuple[str, str]:
            replies.append(self._endpoint.call(identity, "administration", operation, *values))
            return required(replies[-1], "contentDownloadTicket"), PDF

        return servlets.download(self._endpoint, ticket), replies[-1]
