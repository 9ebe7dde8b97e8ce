"""The administration endpoint's part on copies, checks and repairs. Answers are JSON, as `connectors.preservation`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from portal.packages.checksums import digest
from portal.packages.plain import to_plain
from portal.vault import disk, losses, payload, reports
from portal.vault.envelope import text_of
from portal.vault.faults import not_found
from portal.vault.repair import Spare
from portal.vault.soap import Call, Operation
from portal.vault.vault import Vault


def get_preservation(call: Call) -> bytes:
    fonds = None if call.flag("all") else set(map(text_of, call.request.iterfind("{*}fonds")))
    problems = call.service.ingester.trust.problems if fonds is None else ()
    return _reply(call, replace(reports.report(_stocked(call), fonds), trust_problems=problems))


def get_events(call: Call) -> bytes:
    return _reply(call, reports.news(call.service, call.text("after")))


def start_check(call: Call) -> bytes:
    for copy in call.service.copies:
        call.service.fixity.request(copy)
    return call.reply()


def retry_trusted_lists(call: Call) -> bytes:
    call.service.ingester.trust.retry()
    return call.reply()


def get_standing(call: Call) -> bytes:
    return _reply(call, reports.standing(_stocked(call), str(call.caller.fonds), call.text("packageId")))


def mend_package(call: Call) -> bytes:
    package = _package(call)
    with _uploaded(call) as spare:
        call.service.mender.mend(call.service.own, package, spare=spare)
    return get_standing(call)


def record_loss(call: Call) -> bytes:
    losses.record_loss(_stocked(call), call.text("packageId"), call.caller.user, str(call.caller.fonds))
    return call.reply()


def _stocked(call: Call) -> Vault:
    """At a first start, the ledger is only as good as the index is ready."""
    call.service.index.mend()
    return call.service


def _package(call: Call) -> str:
    holding = _stocked(call).ledger.read().holding(call.text("packageId"))
    if holding is None or holding.fonds != str(call.caller.fonds):
        raise not_found()
    return holding.package


@contextmanager
def _uploaded(call: Call) -> Iterator[Spare | None]:
    if not (ticket := call.optional("uploadTicket")):
        yield None
        return
    with disk.scratch(call.service.work) as scratch:
        with call.service.uploads.claim(ticket, call.caller.fonds) as folder:
            taken = folder.rename(scratch / "upload")
        paths = {_sha256(path): path for path in payload.loose_files(taken)}
        yield Spare(Spare.PORTAL, lambda wanted: disk.read(paths[wanted]) if wanted in paths else ())


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return digest(file, "sha256")["sha256"]


def _reply(call: Call, answer: object) -> bytes:
    return call.reply(call.maker.json(json.dumps(to_plain(answer))))


OPERATIONS: dict[str, Operation] = {
    "GetPreservation": get_preservation,
    "GetEvents": get_events,
    "StartCheck": start_check,
    "RetryTrustedLists": retry_trusted_lists,
    "GetStanding": get_standing,
    "MendPackage": mend_package,
    "RecordLoss": record_loss,
}
