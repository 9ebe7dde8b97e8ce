"""DIMAG's SOAP operations. The server reads arguments by position, so their order matters."""

import html
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from enum import StrEnum
from typing import TypeVar
from zoneinfo import ZoneInfo

from lxml import etree

from portal.connectors import http
from portal.connectors.configuration import Configuration
from portal.connectors.dimag import afis, loadxml, options
from portal.connectors.dimag.replies import ENVELOPE, RUNNING, Reply, read_reply
from portal.connectors.errors import NotFound, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import MB
from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.vocabulary import Field

NAMESPACE = "http://dimag.la-bw.de/WebService.wsdl"
MAX_REPLY_BYTES = 10 * MB

T = TypeVar("T")


class Among(StrEnum):
    ANY = "Any"
    FOLDERS = "Struct"
    PACKAGES = "DigitalObject"
    REPRESENTATIONS = "Representation"
    FILES = "File"


class ExportLost(Unavailable):
    """DIMAG may have made an export, or be making it, in a place that it never told."""


class Service:
    def __init__(self, configuration: Configuration) -> None:
        self._configuration = configuration
        self._session = http.make_session(configuration.ca_bundle)

    def close(self) -> None:
        self._session.close()

    @property
    def zone(self) -> ZoneInfo:
        """DIMAG writes and reads times without one."""
        name = self._configuration.option(options.TIME_ZONE)
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError) as error:
            message = Message("%(name)s is not a time zone. Write one such as Europe/Berlin.", name=name)
            raise Refused("time-zone", message) from error

    def seconds_for(self, size: int) -> float:
        """How long DIMAG may take to import or export that many bytes."""
        return self._configuration.option(options.IMPORT_SECONDS) + size / MB

    def get_status(self) -> str:
        return _ok(self._call("getStatus", {})).text

    def import_doc(self, control_file: str, size: int) -> Reply:
        arguments = {**self._account, "ControlFile": control_file}
        return _ok(self._call("importDoc", arguments, changes=True, size=size))

    def import_doc_afis(self, control_file: str, size: int) -> Reply:
        arguments = {**self._both_accounts, "ControlFile": control_file}
        return _ok(self._call("importDocAfis", arguments, changes=True, size=size))

    def import_bag(self, path: str) -> Reply:
        reply = self._call("importBag", {**self._account, "bagItPath": path, "async": "true"}, changes=True)
        return reply if reply.status == RUNNING else _ok(reply)

    def get_job_status(self, job: str) -> Reply:
        """Whatever its status, which is the job's."""
        return self._call("getJobStatus", {**self._account, "jid": job})

    def export_doc(self, aid: str, representations: str = "all", size: int | None = None, *, log: bool = False) -> str:
        """The path of the control file. Files are exported beside it only if their `size` is given."""
        arguments = {
            **self._account,
            "aID": aid,
            "defaultRepOnly": representations,
            "withStruct": "false",  # With it, DIMAG writes malformed XML.
            "ControlFileOnly": "true" if size is None else "false",
            "LogFile": "true" if log else "false",
        }
        try:
            # A folder's control file alone can take minutes, and nothing tells its size beforehand.
            reply = self._call("exportDoc", arguments, changes=True, size=loadxml.MAX_BYTES if size is None else size)
        except OutcomeUnknown as error:
            raise ExportLost(error.code, error.message, error.detail) from error
        # An unknown AID and a broken server have the same status.
        if reply.status == 500 and not self.exists(aid):
            raise NotFound
        return _ok(reply).values.get("controlfile", "").strip()

    def change_status_code(self, aid: str, status: str) -> None:
        _found(self._call("changeStatusCode", {**self._account, "aID": aid, "newStatus": status}, changes=True))

    def move_object(self, aid: str, parent: str) -> None:
        _found(self._call("moveObject", {**self._account, "aID": aid, "newPID": parent}, changes=True))

    def get_aids(self, key: str, pattern: str, among: Among) -> list[str]:
        """`%` is a wildcard, and cannot be escaped."""
        return _ok(self._search(key, pattern, among)).listed("aidlist")

    def try_aids(self, key: str, pattern: str, among: Among) -> list[str]:
        """For a key that DIMAG may not be able to search: no hit proves nothing."""
        return self._search(key, pattern, among).listed("aidlist")

    def exists(self, aid: str, among: Among = Among.ANY) -> bool:
        return bool(aid) and "%" not in aid and aid in self.get_aids("aid", aid, among)

    def get_objects_changed_since(self, since: datetime) -> list[str]:
        # When the clocks go back, what happens in the next hour gets an earlier time than `since` has.
        hour, since = timedelta(hours=1), since.astimezone(UTC)
        earliest = min(local_time(since, self.zone), local_time((since + hour).astimezone(self.zone) - hour, self.zone))
        arguments = {**self._account, "sinceDate": earliest}
        return _ok(self._call("getObjectsChangedSince", arguments)).listed("aidlist")

    def get_prefix_list(self) -> dict[str, str]:
        reply = self._call("getPrefixList", {})
        return {} if reply.status == 400 else _part(reply, "prefixlist", afis.read_prefixes)

    def get_forms(self, prefix: str) -> list[afis.Form]:
        return _part(self._call("getForms", {**self._both_accounts, "prefix": prefix}), "forms", afis.read_forms)

    def get_fields(self, prefix: str, form: str) -> list[Field]:
        arguments = {**self._both_accounts, "prefix": prefix, "formid": form}
        return _part(self._call("getFields", arguments), "fields", afis.read_fields)

    @property
    def _account(self) -> dict[str, str]:
        option = self._configuration.option
        return {"username": option(options.USERNAME), "password": option(options.PASSWORD)}

    @property
    def _both_accounts(self) -> dict[str, str]:
        option = self._configuration.option
        afis_account = {"usernameafis": option(options.AFIS_USERNAME), "passwordafis": option(options.AFIS_PASSWORD)}
        return self._account | afis_account

    def _search(self, key: str, pattern: str, among: Among) -> Reply:
        return self._call("getAIDforKeyValue", {**self._account, "key": key, "value": pattern, "typ": among})

    def _call(
        self, operation: str, arguments: dict[str, str], *, changes: bool = False, size: int | None = None
    ) -> Reply:
        response = http.request(
            self._session,
            "POST",
            self._configuration.url,
            timeout=self._configuration.timeout if size is None else self.seconds_for(size),
            changes=changes,
            data=_envelope(operation, arguments),
            headers={"Content-Type": "text/xml;charset=UTF-8", "SOAPAction": operation},
        )
        body = http.read_body(response, changes=changes, limit=MAX_REPLY_BYTES)
        try:
            reply = read_reply(body)
        except InputError as error:
            if error.code != "soap-fault":
                said = self._without_passwords(body.decode(errors="replace"))
                raise http.unexpected_reply(response, said.encode(), changes=changes) from None
            message = Message("The archive reported a fault: %(said)s", said=self._without_passwords(error.detail))
            raise (OutcomeUnknown if changes else Unavailable)(error.code, message) from None
        if reply.ok:
            return reply
        said_parts = {name: self._without_passwords(reply.values.get(name, "")) for name in ("msg", "returnmessage")}
        return Reply(reply.status, reply.values | said_parts)

    def _without_passwords(self, text: str) -> str:
        """A server or a proxy that fails may quote the request."""
        passwords = (self._configuration.option(setting) for setting in (options.PASSWORD, options.AFIS_PASSWORD))
        for password in filter(None, passwords):
            in_request = html.escape(password, quote=False)
            for spelling in (html.escape(in_request), in_request, html.escape(password), password):
                text = text.replace(spelling, "[password]")
        return text


def local_time(moment: datetime, zone: tzinfo) -> str:
    """As DIMAG writes times. One without a zone is taken to be local already."""
    local = moment.astimezone(zone) if moment.tzinfo and moment.tzinfo is not zone else moment
    return local.replace(tzinfo=None).isoformat(" ", "seconds")


def _envelope(operation: str, arguments: dict[str, str]) -> bytes:
    envelope = etree.Element(f"{{{ENVELOPE}}}Envelope", nsmap={"soapenv": ENVELOPE, "web": NAMESPACE})
    call = etree.SubElement(etree.SubElement(envelope, f"{{{ENVELOPE}}}Body"), f"{{{NAMESPACE}}}{operation}")
    for name, value in arguments.items():
        try:
            etree.SubElement(call, name).text = value
        except ValueError:
            call[-1].text = clean(value)
    return etree.tostring(envelope, encoding="UTF-8", xml_declaration=True)


def _ok(reply: Reply) -> Reply:
    if not reply.ok:
        raise reply.error()
    return reply


def _found(reply: Reply) -> Reply:
    if reply.status == 402:
        raise NotFound
    return _ok(reply)


def _part(reply: Reply, name: str, read: Callable[[xml.Element], T]) -> T:
    try:
        return read(_ok(reply).document(name))
    except InputError as error:
        raise unreadable(error) from error


def unreadable(error: InputError) -> Refused:
    return Refused(error.code, Message("The archive's answer cannot be read. %(cause)s", cause=error.message))
