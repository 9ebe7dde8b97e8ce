"""OAI-PMH, a page at a time so that the caller can stop and go on later."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Generic, NamedTuple, TypeVar

from portal.connectors.errors import Refused, Unavailable
from portal.connectors.saem.entries import key_of
from portal.packages import xml
from portal.packages.messages import Message
from portal.packages.text import one_line

_OAI = "{http://www.openarchives.org/OAI/2.0/}"
_NOTHING = ("noRecordsMatch", "noSetHierarchy")
Item = TypeVar("Item")


class OaiError(Refused):
    """The code is the protocol's own, such as `badResumptionToken`."""


class BadAnswer(Unavailable):
    """The service was reached, and failed to write its answer. One bad record can cause that."""


class CutShort(Unavailable):
    """A list stopped with no sign that it had reached its end."""

    def __init__(self) -> None:
        super().__init__("oai-cut-short", Message("The service broke off the list before its end."))


class Repository(NamedTuple):
    name: str
    time: datetime
    by_day: bool
    """Whether dates are selected by the day only."""


class Record(NamedTuple):
    identifier: str
    deleted: bool
    metadata: xml.Element | None = None


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    token: str
    """Empty on the last page."""
    failed: dict[str, Message] = field(default_factory=dict)
    """Why some of the records have come without their metadata, by identifier."""


@dataclass(frozen=True)
class Selection:
    """`set` may be hierarchical (`organizationunit:role:deposit`) or a relation (`concept:in_scheme:NAAN/name`)."""

    set: str
    prefix: str
    since: datetime | None = None
    until: datetime | None = None
    by_day: bool = False

    def arguments(self) -> dict[str, str]:
        layout = "%Y-%m-%d" if self.by_day else "%Y-%m-%dT%H:%M:%SZ"
        bounds = {"from": self.since, "until": self.until}
        dates = {name: moment.astimezone(UTC).strftime(layout) for name, moment in bounds.items() if moment}
        return {"set": self.set, "metadataPrefix": self.prefix, **dates}


class Oai:
    def __init__(self, get: Callable[[dict[str, str]], xml.Element]) -> None:
        self._get = get

    def identify(self) -> Repository:
        root = self._ask("Identify", {})
        try:
            time = datetime.fromisoformat(_text(root, "responseDate"))
        except ValueError as error:
            raise _not_oai(str(error)) from error
        by_day = "T" not in _text(root, "Identify", "granularity")
        return Repository(_text(root, "Identify", "repositoryName"), time.replace(tzinfo=time.tzinfo or UTC), by_day)

    def list_metadata_formats(self, identifier: str = "") -> list[str]:
        root = self._ask("ListMetadataFormats", {"identifier": identifier} if identifier else {})
        return [_text(found, "metadataPrefix") for found in root.iterfind(f"*/{_OAI}metadataFormat")]

    def list_sets(self, token: str = "") -> Page[str]:
        return self._page("ListSets", {"resumptionToken": token} if token else {}, "set", lambda s: _text(s, "setSpec"))

    def list_identifiers(self, selection: Selection, token: str = "") -> Page[Record]:
        if not token:
            return self._page("ListIdentifiers", selection.arguments(), "header", _header)
        try:
            # SAEM demands the prefix beside a token, where the standard forbids it.
            arguments = {"resumptionToken": token, "metadataPrefix": selection.prefix}
            return self._page("ListIdentifiers", arguments, "header", _header)
        except OaiError as error:
            if error.code != "badArgument":
                raise
        return self._page("ListIdentifiers", {"resumptionToken": token}, "header", _header)

    def list_records(self, selection: Selection, token: str = "") -> Page[Record]:
        """SAEM sends an empty page if one record on it fails to export. That page is then read record by record."""
        arguments = {"resumptionToken": token} if token else selection.arguments()
        try:
            return self._page("ListRecords", arguments, "record", _record)
        except (CutShort, BadAnswer):
            # Its tokens name a place in a set, and serve either verb.
            return self._one_by_one(self.list_identifiers(selection, token), selection.prefix)

    def get_record(self, identifier: str, prefix: str) -> Record:
        found = self._ask("GetRecord", {"identifier": identifier, "metadataPrefix": prefix}).find(f"*/{_OAI}record")
        if found is None:
            raise _not_oai("no record")
        return _record(found)

    def _one_by_one(self, headers: Page[Record], prefix: str) -> Page[Record]:
        records, failed = [], {}
        for header in headers.items:
            try:
                records.append(header if header.deleted else self.get_record(header.identifier, prefix))
            except (OaiError, BadAnswer):
                records.append(header)
                failed[header.identifier] = Message("The service could not export it as %(format)s.", format=prefix)
        return Page(records, headers.token, failed)

    def _page(self, verb: str, arguments: dict[str, str], name: str, read: Callable[[xml.Element], Item]) -> Page[Item]:
        try:
            root = self._ask(verb, arguments)
        except OaiError as error:
            if error.code not in _NOTHING:
                raise
            if "resumptionToken" in arguments:
                raise CutShort from error
            return Page([], "")
        token = _text(root, verb, "resumptionToken")
        if token and token == arguments.get("resumptionToken"):
            raise Refused("oai-loop", Message("The service keeps sending the same page of a list."))
        items = [read(found) for found in root.iterfind(f"{_OAI}{verb}/{_OAI}{name}")]
        # A list that is really empty comes as an error. A token does not make up for a page's lost records.
        if not items and (not token or verb == "ListRecords"):
            raise CutShort
        return Page(items, token)

    def _ask(self, verb: str, arguments: dict[str, str]) -> xml.Element:
        root = self._get({"verb": verb, **arguments})
        if (error := root.find(f"{_OAI}error")) is not None:
            code, text = error.get("code", "oai-error"), one_line(error.text or "")[:500]
            raise OaiError(code, Message("The service refused the request: %(text)s", text=text or code), code)
        # Anything else must not pass for an empty list, which would retire terms.
        if root.find(f"{_OAI}{verb}") is None:
            raise _not_oai(f"no {verb} in {xml.local_name(root)}")
        return root


def _header(header: xml.Element) -> Record:
    return Record(key_of(_text(header, "identifier")), header.get("status") == "deleted")


def _record(record: xml.Element) -> Record:
    header = record.find(f"{_OAI}header")
    if header is None:
        raise _not_oai("a record has no header")
    return _header(header)._replace(metadata=record.find(f"{_OAI}metadata/*"))


def _text(parent: xml.Element, *path: str) -> str:
    return (parent.findtext("/".join(_OAI + name for name in path)) or "").strip()


def _not_oai(detail: str) -> BadAnswer:
    return BadAnswer("not-oai", Message("The reply is not OAI-PMH. Check the address of the service."), detail)
