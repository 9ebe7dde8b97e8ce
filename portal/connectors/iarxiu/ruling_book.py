"""The built-in vault's record of what was closed and opened, over its administration endpoint."""

import json
from collections.abc import Sequence

from portal.connectors.iarxiu.soap import Endpoint, from_json
from portal.connectors.identity import Identity
from portal.connectors.rulings import Ruling, Rulings
from portal.packages.plain import to_plain


class VaultRulingBook:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint

    def rulings(self, identity: Identity) -> tuple[Ruling, ...]:
        return from_json(Rulings, self._endpoint.call(identity, "administration", "GetRulings")).items

    def enter(self, identity: Identity, rulings: Sequence[Ruling]) -> tuple[Ruling, ...]:
        sent = json.dumps(to_plain(Rulings(tuple(rulings))))
        return from_json(Rulings, self._endpoint.call(identity, "administration", "SetRulings", sent)).items
