"""iArxiu behind the `Archive` interface. The built-in vault is reached through it too."""

import base64
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from functools import cached_property

from lxml import etree

from portal.connectors.archive import Archive, Capability, unsupported
from portal.connectors.copies import CopyDesk
from portal.connectors.errors import Refused, Unavailable
from portal.connectors.exchange import (
    MB,
    Download,
    Finding,
    FixityResult,
    Grant,
    Ingest,
    Limits,
    ListedOrganisation,
    Publication,
    SendOptions,
    Summary,
)
from portal.connectors.iarxiu import ingest, servlets, templates
from portal.connectors.iarxiu.conversions import PDF, targets
from portal.connectors.iarxiu.copy_desk import VaultCopyDesk
from portal.connectors.iarxiu.diagnosis import diagnose
from portal.connectors.iarxiu.envelope import assertion
from portal.connectors.iarxiu.faults import NO_FONDS_RIGHTS
from portal.connectors.iarxiu.keeper import VaultKeeper
from portal.connectors.iarxiu.limits import in_force
from portal.connectors.iarxiu.policies import IArxiuPolicies
from portal.connectors.iarxiu.ruling_book import VaultRulingBook
from portal.connectors.iarxiu.search_xml import read_search, write_search
from portal.connectors.iarxiu.settings import (
    DIGEST,
    FILE_MB,
    LISTING_FONDS,
    OWN_NAME,
    PACKAGE_MB,
    POLICY_SCOPES,
    ROUTE,
    TEMPLATES_GROUP,
    TIMEOUT,
    Route,
)
from portal.connectors.iarxiu.soap import Endpoint, every, incomplete, required, text, texts
from portal.connectors.iarxiu.stored_mets import stored_mets
from portal.connectors.identity import Identity
from portal.connectors.policies import PolicyBook
from portal.connectors.preservation import Keeper
from portal.connectors.query import Condition, Group, Match, Operator, Query, check_limits
from portal.connectors.rulings import RulingBook
from portal.packages import mets, xml
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.standard import SUMMARY
from portal.packages.text import clean
from portal.packages.tree import Package
from portal.packages.vocabulary import Meaning, Template, Vocabulary
from portal.packages.xml import Element

MAX_QUERY_BYTES = 1 * MB
_CAPABILITIES = frozenset(Capability) - {
    Capability.REPRESENTATIONS,
    Capability.TREE,
    Capability.ADMINISTRATION,
    Capability.ACCESS_POLICIES,
}


class IArxiu(Archive):
    label = "iArxiu"
    needs_certificate = True
    settings = (ROUTE, DIGEST, TIMEOUT, PACKAGE_MB, FILE_MB, LISTING_FONDS, OWN_NAME, TEMPLATES_GROUP, *POLICY_SCOPES)

    @property
    def capabilities(self) -> frozenset[Capability]:
        if self.configuration.built_in:
            return _CAPABILITIES - {Capability.VIEWER} | {Capability.ADMINISTRATION}  # Its viewer is this portal.
        return _CAPABILITIES | {Capability.ACCESS_POLICIES}

    @property
    def limits(self) -> Limits:
        return in_force(self.configuration)

    # Connecting

    def test(self, identity: Identity) -> list[Finding]:
        return diagnose(self.configuration, identity, lambda: self._trial(identity), self.organisations)

    def organisations(self, identity: Identity) -> list[ListedOrganisation]:
        organisation, _, fonds = self.configuration.option(LISTING_FONDS).strip().partition("/")
        if fonds and not identity.fonds:
            identity = replace(identity, organisation=organisation, fonds=fonds)
        reply = self._endpoint.call(identity, "ingest", "GetOrganizationFondsAliasesByTA")
        return [
            ListedOrganisation(
                required(listed, "alias"),
                text(listed, "name"),
                text(listed, "code"),
                tuple(filter(None, texts(listed, "fondsList/fonds/alias"))),
            )
            for listed in every(reply, "organization")
        ]

    def assertion(self, identity: Identity) -> str:
        return etree.tostring(assertion(identity, datetime.now(UTC)), encoding="unicode", pretty_print=True)

    @property
    def publishes_templates(self) -> bool:
        return not self.configuration.built_in

    def publication(self, identity: Identity) -> Publication:
        return templates.publication(self._endpoint, identity) if self.publishes_templates else Publication(())

    def fetch_templates(self, identity: Identity) -> list[Template]:
        return list(self.publication(identity).templates)

    # Depositing

    def send(self, identity: Identity, package: Package, options: SendOptions) -> Ingest:
        return ingest.send(self._endpoint, identity, package, options, self._route)

    def ingest_status(self, identity: Identity, ticket: str) -> Ingest:
        return ingest.status(self._endpoint, identity, ticket)

    def lookalikes(self, identity: Identity, package: Package, options: SendOptions) -> list[str]:
        second = (
            ("fileNumber", Meaning.FILE_NUMBER) if package.root.get(Meaning.FILE_NUMBER) else ("title", Meaning.TITLE)
        )
        values = {
            name: package.root.get(meaning) for name, meaning in (("referenceCode", Meaning.REFERENCE_CODE), second)
        }
        known = {name: value for name, value in values.items() if value} or {"templateURN": package.template}
        same = tuple(Condition(SUMMARY.urn, name, Operator.EQUALS, value) for name, value in known.items())
        return self.find_ids(identity, Group(Match.ALL, same))

    # Consulting

    def find(self, identity: Identity, query: Query | None, limit: int | None = None) -> list[Summary]:
        reply = self._consult(identity, "Find", write_search(query), -1 if limit is None else limit, slow=limit is None)
        return [_summary(record) for record in every(reply, "amd")]

    def find_ids(self, identity: Identity, query: Query | None) -> list[str]:
        return texts(self._consult(identity, "FindIDs", write_search(query), slow=query is None), "id")

    def open_report(self, identity: Identity, query: Query | None, limit: int | None = None) -> Download:
        """The archive's own report on a search. Its format is not documented."""
        reply = self._consult(identity, "GetReport", write_search(query), -1 if limit is None else limit)
        return Download.of(_report(reply), "application/octet-stream")

    def write_query(self, query: Query) -> str:
        return etree.tostring(write_search(query), encoding="unicode", pretty_print=True)

    def read_query(self, text: str | bytes, zone: tzinfo = UTC) -> Query:
        if len(text) > MAX_QUERY_BYTES:
            raise Refused(
                "query-too-large", Message("The search XML is over %(limit)s MB.", limit=MAX_QUERY_BYTES // MB)
            )
        # Pasted text is already decoded, whatever encoding its declaration names.
        data = xml.recode(clean(text).lstrip("\ufeff").encode("utf-8-sig") if isinstance(text, str) else text)
        # The consultation document's example breaks a line inside this namespace.
        data = re.sub(rb"(/2001/XMLSchema-)\s+(instance)", rb"\1\2", data)
        try:
            query = read_search(xml.parse(data), zone)
        except InputError as error:
            raise Refused(error.code, error.message, error.detail) from error
        check_limits(query)
        return query

    def describe(self, identity: Identity, package_id: str, vocabularies: Sequence[Vocabulary] = ()) -> Package:
        document = _inner_document(self._consult(identity, "GetPackage", package_id, False))
        try:
            package = mets.read_mets(document, vocabularies)
        except InputError as error:
            raise Unavailable(error.code, error.message, error.detail) from error
        package.id = package_id
        return package

    def open_file(self, identity: Identity, package_id: str, file_id: str) -> Download:
        def ticket() -> tuple[str, str]:
            reply = self._consult(identity, "GetBinary", package_id, file_id)
            return required(reply, "binDataDownloadTicket"), text(reply, "contentType") or "application/octet-stream"

        return servlets.download(self._endpoint, ticket)

    def open_zip(
        self, identity: Identity, package_id: str, *, dublin_core: bool = False, representations: str = "all"
    ) -> Download:
        request = ("GetZipPackage", package_id, dublin_core)
        return self._download(identity, "packageDownloadTicket", "application/zip", *request)

    def open_metadata(self, identity: Identity, package_id: str, *, dublin_core: bool = False) -> Download:
        with self.open_zip(identity, package_id, dublin_core=dublin_core) as download:
            return Download.of(stored_mets(download.chunks), "application/xml")

    def open_section(self, identity: Identity, package_id: str, record_id: str) -> Download:
        return Download.of(_inner_document(self._consult(identity, "GetMD", package_id, record_id)), "application/xml")

    def migration_targets(self, mime: str) -> tuple[str, ...]:
        return targets(mime, built_in=self.configuration.built_in)

    def open_migration(self, identity: Identity, package_id: str, file_id: str, mime: str) -> Download:
        return self._download(identity, "contentDownloadTicket", mime, "MigrateBinary", package_id, file_id, mime)

    def open_authentic_copy(self, identity: Identity, package_id: str, file_id: str) -> Download:
        return self._download(identity, "contentDownloadTicket", PDF, "GetAuthenticCopy", package_id, file_id)

    def open_evidence_report(self, identity: Identity, package_id: str) -> Download:
        return Download.of(_report(self._consult(identity, "GetEvidenceReport", package_id)), PDF)

    def viewer_url(self, identity: Identity, package_id: str) -> str:
        reply = self._consult(identity, "GetPackageUrl", package_id)
        if not (url := text(reply, "packageUrl")).lower().startswith(("https://", "http://")):
            raise incomplete(reply)
        return url

    def policy_book(self, identity: Identity, aliases: tuple[str, str]) -> PolicyBook:
        return IArxiuPolicies(self._endpoint, identity, aliases)

    # Administering the built-in vault

    def create_fonds(self, identity: Identity, organisation_name: str = "") -> None:
        self._administer(identity, "CreateFonds", organisation_name)

    def grants(self, identity: Identity) -> list[Grant]:
        granted = every(self._administer(identity, "GetGrants"), "grant")
        return [Grant(text(grant, "group"), text(grant, "series")) for grant in granted]

    def set_grants(self, identity: Identity, grants: Sequence[Grant]) -> None:
        self._administer(identity, "SetGrants", [{"group": clean(g.group), "series": clean(g.series)} for g in grants])

    def last_fixity(self, identity: Identity) -> FixityResult | None:
        for result in every(self._administer(identity, "GetFixity"), "result"):
            at, packages = datetime.fromisoformat(required(result, "at")), int(required(result, "packages"))
            return FixityResult(at, packages, tuple(texts(result, "damaged")))
        return None

    def keeper(self) -> Keeper | None:
        return VaultKeeper(self._endpoint) if self.configuration.built_in else None

    def ruling_book(self) -> RulingBook | None:
        return VaultRulingBook(self._endpoint) if self.configuration.built_in else None

    def copy_desk(self) -> CopyDesk | None:
        return VaultCopyDesk(self._endpoint) if self.configuration.built_in else None

    @cached_property
    def _endpoint(self) -> Endpoint:
        return Endpoint(self.configuration)

    @property
    def _route(self) -> Route:
        return Route(self.configuration.option(ROUTE))

    def _trial(self, identity: Identity) -> Finding:
        if identity.fonds:
            self.find_ids(identity, Condition(SUMMARY.urn, "packageID", Operator.EQUALS, "connection-test"))
            fonds = f"{identity.organisation}/{identity.fonds}"
            return Finding("fonds", True, Message("The fonds %(fonds)s can be searched.", fonds=fonds))
        count = sum(len(organisation.fonds) for organisation in self.organisations(identity))
        if count or self.configuration.built_in:
            return Finding("listing", True, Message("Fonds open to this certificate: %(count)s.", count=count))
        message = Message("The archive has opened no fonds to this certificate. Ask its operator for rights.")
        return Finding(NO_FONDS_RIGHTS, False, message)

    def _consult(self, identity: Identity, operation: str, *values: object, slow: bool = False) -> Element:
        return self._endpoint.call(identity, "dissemination", operation, *values, slow=slow)

    def _download(self, identity: Identity, ticket: str, mime: str, operation: str, *values: object) -> Download:
        return servlets.download(
            self._endpoint, lambda: (required(self._consult(identity, operation, *values), ticket), mime)
        )

    def _administer(self, identity: Identity, operation: str, *values: object) -> Element:
        if not self.configuration.built_in:
            raise unsupported()
        return self._endpoint.call(identity, "administration", operation, *values)


def _summary(record: Element) -> Summary:
    # The hot loop of a large search: no QName objects, and no schema.
    summary = {str(field.tag).rpartition("}")[2]: (field.text or "").strip() for field in record.iterchildren("*")}
    if "closureDate" in summary:
        summary.setdefault("closingDate", summary.pop("closureDate"))
    summary.setdefault("packageID", summary.get("URN", ""))
    return summary


def _inner_document(reply: Element) -> bytes:
    for document in xml.children(reply):
        return etree.tostring(document, encoding="UTF-8", xml_declaration=True, with_tail=False)
    raise incomplete(reply)


def _report(reply: Element) -> bytes:
    try:
        return base64.b64decode(required(reply, "report"))
    except ValueError as error:
        raise incomplete(reply) from error


ARCHIVE = IArxiu
