"""Who is calling, and what the assertion lets them see."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cryptography import x509
from cryptography.x509.oid import NameOID

from portal.connectors.iarxiu.namespaces import ATTRIBUTE_PREFIX
from portal.connectors.identity import ARCHIVISTS
from portal.connectors.rulings import Verdict
from portal.packages.keys import is_in_force
from portal.packages.messages import Message
from portal.packages.xml import Element
from portal.vault.envelope import PREFIXES, SignedRequest, read_certificate, text_of
from portal.vault.faults import Code, Fault
from portal.vault.ledger import Ledger, Ruled
from portal.vault.readers import Named, Readers
from portal.vault.registry import Admission, Fonds, Registry, unknown_fonds


@dataclass(frozen=True)
class Scope:
    """The packages that a caller sees in one fonds: all, or the public ones and those of some series."""

    fonds: Fonds
    everything: bool = False
    series: tuple[str, ...] = ()
    ruling: Callable[[str], Ruled | None] | None = None
    """None while the vault has no rulings and no readers."""
    reader: str = ""
    """The caller's name, as `readers` would have it."""
    readers: Mapping[str, Named] = field(default_factory=dict, compare=False)

    def shows(self, package_id: str, is_described_as_public: bool) -> bool:
        """Whether it is the caller's to see without a grant."""
        ruled = self.ruling(package_id) if self.ruling else None
        if (named := self.readers.get(package_id)) and self.reader in named.under(ruled):
            return True
        if ruled is None or ruled.verdict == Verdict.DESCRIBED:
            return is_described_as_public
        return ruled.verdict == Verdict.OPENED


@dataclass(frozen=True)
class Caller:
    application: str
    user: str
    groups: tuple[str, ...]
    claimed_fonds: Fonds
    admission: Admission
    ledger: Ledger
    readers: Readers

    @property
    def fonds(self) -> Fonds:
        if self.claimed_fonds not in self.admission.grants:
            raise unknown_fonds(self.claimed_fonds)
        return self.claimed_fonds

    @property
    def scope(self) -> Scope:
        series = {grant.series for grant in self.admission.grants[self.fonds] if grant.group in self.groups}
        if ARCHIVISTS in self.groups or "" in series:
            return Scope(self.fonds, everything=True)
        # Another application's user of the same name is somebody else.
        readers = self.readers.read() if self.admission.is_owner else {}
        listed = self.ledger.read()
        ruling = listed.ruling if listed.rulings or readers else None
        return Scope(self.fonds, series=tuple(series), ruling=ruling, reader=self.user, readers=readers)

    def deposit_fonds(self) -> Fonds:
        fonds = self.fonds
        if ARCHIVISTS not in self.groups:
            raise Fault(Code.FORBIDDEN, Message("Only the group %(group)s may deposit.", group=ARCHIVISTS))
        return fonds


def identify(request: SignedRequest, registry: Registry, ledger: Ledger, readers: Readers) -> Caller:
    certificate, assertion = request.certificate, request.assertion
    admission = registry.admission(certificate)
    if admission is None:
        raise Fault(Code.UNTRUSTED, Message("The archive does not trust the certificate that signed the request."))
    if not is_in_force(certificate):
        raise Fault(Code.UNTRUSTED, Message("The certificate that signed the request has expired or is not valid yet."))
    fonds = Fonds(_single(assertion, "organization"), _single(assertion, "fonds"))
    groups = _values(assertion, "member-of")
    return Caller(common_name(certificate), _user(assertion), groups, fonds, admission, ledger, readers)


def common_name(certificate: x509.Certificate) -> str:
    names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return str(names[0].value) if names else certificate.subject.rfc4514_string()


def _values(assertion: Element, name: str) -> tuple[str, ...]:
    path = f"saml:AttributeStatement/saml:Attribute[@Name='{ATTRIBUTE_PREFIX}{name}']/saml:AttributeValue"
    return tuple(text_of(value) for value in assertion.iterfind(path, PREFIXES))


def _single(assertion: Element, name: str) -> str:
    """In the vault, the code of an organisation or a fonds is its alias."""
    values = {*_values(assertion, name), *_values(assertion, f"{name}Alias")}
    if len(values) > 1:
        raise Fault(Code.FONDS, Message("The request names more than one organisation or fonds."))
    return next(iter(values), "")


def _user(assertion: Element) -> str:
    if name := text_of(assertion.find("saml:Subject//saml:NameID", PREFIXES)):
        return name
    if encoded := text_of(assertion.find("saml:Subject//ds:X509Certificate", PREFIXES)):
        return common_name(read_certificate(encoded))
    raise Fault(Code.INVALID, Message("The request does not name its user."))
