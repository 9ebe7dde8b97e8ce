"""The stand-in's OAI-PMH endpoint."""

import base64
from datetime import UTC, datetime, timedelta
from itertools import islice
from xml.sax.saxutils import escape

from tests.support.saem.holdings import NAAN, PREFIXES

ROLES = ("producer", "deposit", "archival", "control", "enquirer", "seda-actor")


class OaiError(Exception):
    pass


def stamp(moment):
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


class Repository:
    def __init__(self, holdings):
        self.holdings = holdings
        self.page_size = 20
        self.by_day = False
        self.strict = False
        """Whether a token must come alone, as the standard says."""

    def answer(self, arguments, now):
        verbs = {
            "Identify": self.identify,
            "ListMetadataFormats": self.formats,
            "ListSets": self.sets,
            "ListIdentifiers": self.listing,
            "ListRecords": self.listing,
            "GetRecord": self.record,
        }
        verb = arguments.get("verb")
        try:
            if verb not in verbs:
                raise OaiError("badVerb")
            body = f"<{verb}>{verbs[verb](arguments)}</{verb}>"
        except OaiError as error:
            body = f'<error code="{error}">{error}</error>'
        return (
            '<?xml version="1.0" encoding="UTF-8"?><OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">'
            f"<responseDate>{stamp(now)}</responseDate><request>{self.holdings.url}/oai</request>{body}</OAI-PMH>"
        )

    def identify(self, arguments):
        return (
            f"<repositoryName>Référentiel</repositoryName><baseURL>{self.holdings.url}/oai</baseURL>"
            "<protocolVersion>2.0</protocolVersion><adminEmail>admin@example.org</adminEmail>"
            "<earliestDatestamp>2017-07-20T00:00:00Z</earliestDatestamp><deletedRecord>persistent</deletedRecord>"
            f"<granularity>YYYY-MM-DD{'' if self.by_day else 'Thh:mm:ssZ'}</granularity>"
        )

    def formats(self, arguments):
        sets = [self._held(arguments).set] if "identifier" in arguments else PREFIXES
        return "".join(
            f"<metadataFormat><metadataPrefix>{prefix}</metadataPrefix><schema>urn:{prefix}</schema>"
            f"<metadataNamespace>urn:{prefix}</metadataNamespace></metadataFormat>"
            for prefix in sorted({prefix for name in sets for prefix in PREFIXES[name]})
        )

    def sets(self, arguments):
        names = [*PREFIXES, *(f"organizationunit:role:{role}" for role in ROLES)]
        return "".join(f"<set><setSpec>{name}</setSpec><setName>{name}</setName></set>" for name in names)

    def record(self, arguments):
        held = self._held(arguments)
        if arguments.get("metadataPrefix") not in held.metadata:
            raise OaiError("cannotDisseminateFormat")
        if arguments["metadataPrefix"] in held.unexportable:
            return ""
        return self._record(held, arguments["metadataPrefix"])

    def listing(self, arguments):
        headers_only, token = arguments["verb"] == "ListIdentifiers", arguments.get("resumptionToken")
        wants_prefix = not token or (headers_only and not self.strict)
        if wants_prefix != ("metadataPrefix" in arguments):
            raise OaiError("badArgument")
        try:
            first, *selection = (
                base64.urlsafe_b64decode(token).decode().split("~")
                if token
                else ["0", *(arguments.get(name, "") for name in ("set", "from", "until", "metadataPrefix"))]
            )
            found = list(islice(self._select(int(first), *selection), self.page_size + 1))
        except (ValueError, TypeError) as error:
            raise OaiError("badResumptionToken" if token else "badArgument") from error
        if not found:
            raise OaiError("noRecordsMatch")
        page = found[: self.page_size]
        if not headers_only and any(selection[-1] in held.unexportable for held in page):
            return ""  # One bad record costs the whole page, and its token.
        body = "".join(self._header(held) if headers_only else self._record(held, selection[-1]) for held in page)
        if len(found) == len(page):
            return body + ("<resumptionToken/>" if token else "")
        following = base64.urlsafe_b64encode("~".join([str(found[-1].eid), *selection]).encode()).decode()
        expiry = stamp(datetime.now(UTC) + timedelta(hours=1))
        return f'{body}<resumptionToken expirationDate="{expiry}">{following}</resumptionToken>'

    def _select(self, first, spec, since, until, prefix):
        name, _, subset = spec.partition(":")
        if name in PREFIXES and prefix not in PREFIXES[name]:
            raise OaiError("cannotDisseminateFormat")
        if (since and until and len(since) != len(until)) or (self.by_day and "T" in since + until):
            raise OaiError("badArgument")
        everything = self.holdings.by_eid
        for held in (everything[eid] for eid in range(first, len(everything))):
            if name and held.set == name and prefix in held.metadata and (not subset or subset in held.subsets):
                modified = stamp(held.modified)
                if since <= modified and modified[: len(until)] <= until:
                    yield held

    def _held(self, arguments):
        held = self.holdings.records.get(arguments.get("identifier", "").removeprefix("ark:/").removeprefix(f"{NAAN}/"))
        if held is None or not held.set:
            raise OaiError("idDoesNotExist")
        return held

    def _header(self, held):
        status = ' status="deleted"' if held.deprecated else ""
        return (
            f"<header{status}><identifier>ark:/{escape(held.ark)}</identifier>"
            f"<datestamp>{stamp(held.modified)}</datestamp></header>"
        )

    def _record(self, held, prefix):
        metadata = "" if held.deprecated else f"<metadata>{held.metadata[prefix]}</metadata>"
        return f"<record>{self._header(held)}{metadata}</record>"
