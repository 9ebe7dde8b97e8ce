"""The administration endpoint's part on packages that were closed or opened, as `connectors.rulings`."""

import json
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from portal.connectors.rulings import Ruling, Rulings, Verdict
from portal.packages.plain import to_plain
from portal.vault.ledger import Contents, Ruled
from portal.vault.ledger.facts import fonds_of
from portal.vault.readers import Named
from portal.vault.soap import Call, Operation, bad_value


def get_rulings(call: Call) -> bytes:
    fonds = str(call.caller.fonds)
    ruled = {fact.package for fact in call.service.ledger.read().rulings_in(fonds)}
    read = {package for package, named in call.service.readers.read().items() if named.names}
    return _reply(call, sorted(package for package in ruled | read if fonds_of(package) == fonds))


def set_rulings(call: Call) -> bytes:
    """One on a package of another fonds is passed over, which the reply shows."""
    fonds, ledger, readers = str(call.caller.fonds), call.service.ledger, call.service.readers
    rulings = [ruling for ruling in call.json(Rulings).items if fonds_of(ruling.package_id) == fonds]
    listed, held = ledger.read(), readers.read()
    facts = [fact for ruling in rulings if (fact := _fact(ruling, listed))]
    # Records are opened by the thousand, and most never had a reader.
    with_readers = (one for one in rulings if one.verdict != Verdict.OPENED or one.readers or one.package_id in held)
    named = {one.package_id: Named(_text(one.at), tuple(sorted(set(one.readers)))) for one in with_readers}
    ledger.add(facts)
    readers.enter(named)
    return _reply(call, (ruling.package_id for ruling in rulings))


def _fact(ruling: Ruling, listed: Contents) -> Ruled | None:
    package, at = ruling.package_id, _text(ruling.verdict_at)
    if ruling.verdict != Verdict.DESCRIBED:
        return Ruled(package, at, ruling.verdict.value)
    if (ruled := listed.ruling(package)) and ruled.verdict == Verdict.OPENED and ruled.at < at:
        # Dated right after that opening, so that it outranks no closing which only a replica has.
        after = datetime.fromisoformat(ruled.at) + timedelta(microseconds=1)
        return Ruled(package, _text(after), ruling.verdict.value)
    return None


def _text(moment: datetime) -> str:
    if moment.tzinfo is None:
        raise bad_value("at")
    return moment.astimezone(UTC).isoformat(timespec="microseconds")


def _reply(call: Call, packages: Iterable[str]) -> bytes:
    listed, readers = call.service.ledger.read(), call.service.readers.read()
    items = tuple(_in_force(package, listed.ruling(package), readers.get(package, Named(""))) for package in packages)
    return call.reply(call.maker.json(json.dumps(to_plain(Rulings(items)))))


def _in_force(package: str, ruled: Ruled | None, named: Named) -> Ruling:
    if ruled is None:
        return Ruling(package, datetime.fromisoformat(named.at), Verdict.DESCRIBED, named.names)
    at, decided_at = map(datetime.fromisoformat, (max(named.at, ruled.at), ruled.at))
    return Ruling(package, at, Verdict(ruled.verdict), named.under(ruled), decided_at)


OPERATIONS: dict[str, Operation] = {"GetRulings": get_rulings, "SetRulings": set_rulings}
