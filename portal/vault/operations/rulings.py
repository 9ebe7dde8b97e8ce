"""The administration endpoint's part on packages that were closed or opened, as `connectors.rulings`."""

import json
from collections.abc import Iterable
from datetime import UTC, datetime

from portal.connectors.rulings import Ruling, Rulings, Verdict
from portal.packages.plain import to_plain
from portal.vault.ledger import Ruled
from portal.vault.soap import Call, Operation, bad_value


def get_rulings(call: Call) -> bytes:
    return _reply(call, call.service.ledger.read().rulings_in(str(call.caller.fonds)))


def set_rulings(call: Call) -> bytes:
    """One on a package of another fonds is passed over, which the reply shows."""
    fonds, ledger = str(call.caller.fonds), call.service.ledger
    facts = [fact for fact in map(_fact, call.json(Rulings).items) if fact.fonds == fonds]
    ledger.add(facts)
    in_force = ledger.read().rulings
    return _reply(call, (in_force[fact.package] for fact in facts))


def _fact(ruling: Ruling) -> Ruled:
    if ruling.at.tzinfo is None:
        raise bad_value("at")
    at = ruling.at.astimezone(UTC).isoformat(timespec="microseconds")
    return Ruled(ruling.package_id, at, ruling.verdict.value, tuple(sorted(set(ruling.readers))))


def _reply(call: Call, facts: Iterable[Ruled]) -> bytes:
    items = tuple(Ruling(f.package, datetime.fromisoformat(f.at), Verdict(f.verdict), f.readers) for f in facts)
    return call.reply(call.maker.json(json.dumps(to_plain(Rulings(items)))))


OPERATIONS: dict[str, Operation] = {"GetRulings": get_rulings, "SetRulings": set_rulings}
