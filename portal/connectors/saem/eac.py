"""The names in an EAC-CPF authority record."""

from portal.connectors.saem.entries import Entry, other_names
from portal.connectors.saem.prolog import parse_file
from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import one_line


def read_eac(data: bytes) -> Entry:
    return describe_record(parse_file(data))


def describe_record(root: xml.Element) -> Entry:
    """Requires what SAEM requires. The key is the record id, which may be blank."""
    if xml.local_name(root) not in ("eac-cpf", "eac"):
        message = Message("This is not an EAC-CPF record: it starts with %(name)s.", name=xml.local_name(root))
        raise InputError("eac-other-xml", message)
    control = _required(root, "control")
    several = root.find("{*}multipleIdentities")
    description = _required(root if several is None else several, "cpfDescription")
    identity = _required(description, "identity")
    _required(identity, "entityType")
    _required(identity, "nameEntry", ".//")
    entries = sorted(identity.iterfind(".//{*}nameEntry"), key=_precedence)
    names = [name for entry in entries if (name := ", ".join(filter(None, map(_text, entry.iterfind("{*}part")))))]
    if not names:
        raise _missing("part")
    dates = description.xpath("*/*[local-name()='existDates']//*[not(*)][contains(local-name(), 'ate')]")
    return Entry(
        key=one_line(control.findtext("{*}recordId") or ""),
        label=names[0],
        alternatives=other_names(names, names[0]),
        note="–".join(filter(None, map(_text, dates[:2]))),
    )


def _precedence(entry: xml.Element) -> tuple[bool, bool]:
    authorised = entry.find("{*}authorizedForm") is not None or entry.get("status") == "authorized"
    return not authorised, entry.find("{*}alternativeForm") is not None


def _text(element: xml.Element) -> str:
    return one_line("".join(element.itertext()))


def _required(parent: xml.Element, name: str, axis: str = "") -> xml.Element:
    found = parent.find(f"{axis}{{*}}{name}")
    if found is None:
        raise _missing(name)
    return found


def _missing(name: str) -> InputError:
    return InputError("eac-incomplete", Message("The authority record lacks its %(name)s element.", name=name))
