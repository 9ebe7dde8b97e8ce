"""Reads one trusted list (ETSI TS 119 612), and only once its signature has been verified."""

import base64
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.signatures import xades
from portal.packages.signatures.outside import Outside
from portal.packages.signatures.trust import Authority, Trust
from portal.packages.signatures.xml_references import DS, Document
from portal.packages.xml import Element, parse

_NS = {"t": "http://uri.etsi.org/02231/v2#"}
_SERVICES = "t:TrustServiceProviderList/t:TrustServiceProvider/t:TSPServices/t:TSPService"
_TYPE = "http://uri.etsi.org/TrstSvc/Svctype/"
_ONLY_STAMPS = {f"{_TYPE}CA/QC": False, **{f"{_TYPE}TSA{kind}": True for kind in ("", "/QTST", "/TSS-QC")}}
# The last three are what the lists said before July 2016.
_VOUCHING = {"granted", "recognisedatnationallevel", "accredited", "undersupervision", "supervisionincessation"}
# Who signs a national list is for the list of lists to say, and no setting helps.
_UNKNOWN_SIGNER = Message("It is signed by somebody who is not known to issue it.")
_FOR_EVER = datetime(9999, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Pointer:
    territory: str
    address: str
    signers: frozenset[bytes]


@dataclass(frozen=True)
class TrustedList:
    territory: str
    sequence: int
    next_update: datetime
    authorities: tuple[Authority, ...]
    pointers: tuple[Pointer, ...] = ()
    """A list of lists' own. They are not stored."""

    def to_json(self) -> dict[str, Any]:
        authorities = [
            [base64.b64encode(one.certificate).decode(), one.only_stamps, [[str(a), str(b)] for a, b in one.periods]]
            for one in self.authorities
        ]
        return {
            "territory": self.territory,
            "sequence": self.sequence,
            "next": str(self.next_update),
            "of": authorities,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        authorities = tuple(
            Authority(base64.b64decode(der), only_stamps, tuple((_time(a), _time(b)) for a, b in periods))
            for der, only_stamps, periods in data["of"]
        )
        return cls(data["territory"], data["sequence"], _time(data["next"]), authorities)


def read_list(content: bytes, signers: Collection[bytes], territory: str = "") -> TrustedList:
    """`signers` are the certificates that may sign it, and `territory` is the one that it must be of, if any."""
    root = parse(content, huge=True)
    try:
        scheme = root.findall("t:SchemeInformation", _NS)[0]
        _verify(root, content, signers, territory)
        due = _text(scheme, "t:NextUpdate/t:dateTime")  # A list that has been closed has none.
        found = TrustedList(
            _text(scheme, "t:SchemeTerritory"),
            int(_text(scheme, "t:TSLSequenceNumber")),
            _time(due) if due else datetime.fromtimestamp(0, UTC),
            tuple(one for service in root.iterfind(_SERVICES, _NS) for one in _authorities(service)),
            tuple(_pointers(scheme)) if _text(scheme, "t:TSLType").endswith("listofthelists") else (),
        )
    except InputError:
        raise
    except xades.NOT_UNDERSTOOD as error:
        raise InputError("list-unreadable", Message("It is not a trusted list."), repr(error)) from error
    if territory not in ("", found.territory):
        raise InputError("list-other", Message("It is the list of another territory."))
    return found


def territory_of(content: bytes) -> str:
    """Unverified, so good only for choosing whose signature to ask for."""
    return _text(parse(content, huge=True), "t:SchemeInformation/t:SchemeTerritory")


def _verify(root: Element, content: bytes, signers: Collection[bytes], territory: str) -> None:
    """One signature, at the top and over everything else, so that all that is read was signed."""
    signatures = list(root.iter(f"{DS}Signature"))
    if len(signatures) == 1 and signatures[0].getparent() is root:
        (check,) = xades.check_xml(content, Outside(), Trust())
        is_whole = any(target is root for _, target in xades.targets_of(Document(root), signatures[0]))
        if check.is_intact and is_whole:
            if check.certificates[0] in signers:
                return
            message = Message(
                "It is signed by somebody who is not known to issue it. "
                "If that is its issuer, put the certificate in TRAMESA_TRUSTED_LIST_SIGNERS."
            )
            raise InputError("list-signer", _UNKNOWN_SIGNER if territory else message)
    raise InputError("list-signature", Message("Its signature is missing or does not hold."))


def _authorities(service: Element) -> Iterator[Authority]:
    (current,) = service.findall("t:ServiceInformation", _NS)
    kind = _text(current, "t:ServiceTypeIdentifier")
    uses = {
        (one.text or "").rpartition("/")[2] for one in current.iterfind(".//t:AdditionalServiceInformation/t:URI", _NS)
    }
    is_for_websites = "ForWebSiteAuthentication" in uses and uses.isdisjoint(("ForeSignatures", "ForeSeals"))
    if kind not in _ONLY_STAMPS or is_for_websites:
        return
    states = [*reversed(service.findall("t:ServiceHistory/t:ServiceHistoryInstance", _NS)), current]
    dated = [(_time(_text(one, "t:StatusStartingTime")), _text(one, "t:ServiceStatus")) for one in states]
    dated.sort(key=lambda state: state[0])
    ends = [*(start for start, _ in dated[1:]), _FOR_EVER]
    periods = tuple(
        (start, end) for (start, status), end in zip(dated, ends, strict=True) if status.rpartition("/")[2] in _VOUCHING
    )
    for der in _certificates(current) if periods else ():
        yield Authority(der, _ONLY_STAMPS[kind], periods)


def _pointers(scheme: Element) -> Iterator[Pointer]:
    for pointer in scheme.iterfind("t:PointersToOtherTSL/t:OtherTSLPointer", _NS):
        territory, mime = _text(pointer, ".//t:SchemeTerritory"), _text(pointer, ".//{*}MimeType")
        if territory not in ("", _text(scheme, "t:SchemeTerritory")) and "pdf" not in mime:
            yield Pointer(territory, _text(pointer, "t:TSLLocation"), frozenset(_certificates(pointer)))


def _certificates(holder: Element) -> list[bytes]:
    return [base64.b64decode(_text(one, ".")) for one in holder.iterfind(".//t:DigitalId/t:X509Certificate", _NS)]


def _text(holder: Element, path: str) -> str:
    """All of it: a comment is not signed, and must not cut a value short."""
    found = holder.find(path, _NS)
    return "" if found is None else "".join(found.itertext()).strip()


def _time(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
