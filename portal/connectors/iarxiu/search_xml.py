"""A query as iArxiu's `search` element, and back."""

import math
import re
from datetime import UTC, datetime, tzinfo
from itertools import islice

from lxml import etree

from portal.connectors.errors import Refused
from portal.connectors.iarxiu.namespaces import INDEXER
from portal.connectors.query import Condition, Group, Match, Operator, Query, Value
from portal.packages.messages import Message
from portal.packages.standard import SUMMARY
from portal.packages.text import clean
from portal.packages.xml import BOOLEANS, Element, children, local_name

MAX_NESTING = 32
MAX_ELEMENTS = 5_000

# Every package has an ingest date, so these hold for all packages and for none.
EVERYTHING = Condition(SUMMARY.urn, "ingestDateTime", Operator.GREATER, datetime(1970, 1, 1, tzinfo=UTC))
NOTHING = Condition(SUMMARY.urn, "ingestDateTime", Operator.LESS, EVERYTHING.value)

_MATCHES = {"and": Match.ALL, "or": Match.ANY}
_UNVERSIONED_URN = re.compile(r"^urn:(core|iarxiu):vocabularies:")


def write_search(query: Query | None) -> Element:
    """No query finds everything."""
    search = etree.Element(f"{{{INDEXER}}}search", nsmap={"idx": INDEXER})
    _write(search, _simplified(query or EVERYTHING))
    return search


def read_search(element: Element, zone: tzinfo = UTC) -> Query:
    """Also reads the consultation document's older spellings. A date that names no zone is taken in `zone`."""
    if local_name(element) != "search":
        raise _invalid(Message("The XML must start with a search element, not %(name)s.", name=local_name(element)))
    if next(islice(element.iter(), MAX_ELEMENTS, None), None) is not None:
        raise Refused("query-too-large", Message("A search can have %(limit)s elements at most.", limit=MAX_ELEMENTS))
    return _read(_only_child(element), zone, depth=1)


def _simplified(query: Query) -> Query:
    """The same query without groups of one member or none."""
    if isinstance(query, Condition):
        return query
    members = tuple(map(_simplified, query.members))
    if not members:
        return EVERYTHING if query.match == Match.ALL else NOTHING
    return members[0] if len(members) == 1 else Group(query.match, members)


def _write(parent: Element, query: Query) -> None:
    if isinstance(query, Condition):
        target = etree.SubElement(parent, "target", vocabularyURN=clean(query.vocabulary), name=clean(query.field))
        operator = etree.SubElement(target, str(query.operator))
        if query.operator != Operator.BETWEEN:
            _write_value(etree.SubElement(operator, "value"), query.value)
        elif query.upper is None:
            raise _invalid(Message("A range needs both of its ends."))
        else:
            _write_value(etree.SubElement(operator, "from"), query.value)
            _write_value(etree.SubElement(operator, "to"), query.upper)
        return
    members = list(query.members)
    if query.match == Match.ALL:
        # An `and` must begin with a target. Multiplying its groups out would grow exponentially.
        first = next((index for index, member in enumerate(members) if isinstance(member, Condition)), None)
        members.insert(0, EVERYTHING if first is None else members.pop(first))
    group = etree.SubElement(parent, "and" if query.match == Match.ALL else "or")
    for member in members:
        _write(group, member)


def _write_value(parent: Element, value: Value) -> None:
    match value:
        case bool():
            kind, text = "boolean", str(value).lower()
        case int():
            kind, text = "int" if -(2**31) <= value < 2**31 else "float", str(value)
        case float() if math.isfinite(value):
            kind, text = "float", repr(value)
        case datetime():
            kind, text = "date", _instant(value)
        case str():
            kind, text = "string", clean(value)
        case _:
            raise _invalid(Message("“%(value)s” is not a valid %(kind)s value.", value=value, kind="float"))
    etree.SubElement(parent, kind).text = text


def _instant(value: datetime) -> str:
    """In UTC, because the offsets of old local times have seconds, which XML Schema does not allow."""
    try:
        value = value.astimezone(UTC)
    except OverflowError:
        value = datetime.min.replace(tzinfo=UTC) if value.year == 1 else datetime.max.replace(tzinfo=UTC)
    return value.isoformat().replace("+00:00", "Z")


def _read(element: Element, zone: tzinfo, depth: int) -> Query:
    name = local_name(element)
    if name == "target":
        return _read_condition(element, zone)
    if name not in _MATCHES:
        raise _misplaced(element)
    if depth > MAX_NESTING:
        raise Refused("query-too-deep", Message("Groups can be nested %(limit)s deep at most.", limit=MAX_NESTING))
    members = [_read(child, zone, depth + 1) for child in children(element)]
    if not members:
        raise _invalid(Message("The %(name)s element is empty.", name=name))
    if name == "and" and len(members) > 1 and members[0] == EVERYTHING:
        del members[0]
    return Group(_MATCHES[name], tuple(members))


def _read_condition(target: Element, zone: tzinfo) -> Condition:
    vocabulary = _UNVERSIONED_URN.sub(r"urn:\1:2.0:vocabularies:", target.get("vocabularyURN", "").strip())
    field = target.get("name", "").strip()
    if not vocabulary or not field:
        raise _invalid(Message("Each target needs a vocabularyURN and a name."))
    if (vocabulary, field) == (SUMMARY.urn, "closureDate"):
        field = "closingDate"
    test = _only_child(target)
    if local_name(test) not in tuple(Operator):
        raise _misplaced(test)
    operator = Operator(local_name(test))
    expected = ["from", "to"] if operator == Operator.BETWEEN else ["value"]
    if [local_name(child) for child in children(test)] != expected:
        raise _invalid(Message("The %(name)s element must hold: %(parts)s.", name=operator, parts=", ".join(expected)))
    return Condition(vocabulary, field, operator, *(_read_value(_only_child(end), zone) for end in children(test)))


def _read_value(element: Element, zone: tzinfo) -> Value:
    if inner := children(element):
        raise _misplaced(inner[0])
    kind, text = local_name(element), "".join(element.itertext())
    if kind == "string":
        return text
    text = text.strip()
    try:
        match kind:
            case "boolean":
                return BOOLEANS[text]
            case "int":
                return int(text)
            case "float":
                if math.isfinite(number := float(text)):
                    return number
            case "date":
                moment = datetime.fromisoformat(text)
                return moment if moment.tzinfo else moment.replace(tzinfo=zone)
            case _:
                raise _misplaced(element)
    except (KeyError, ValueError):
        pass
    raise _invalid(Message("“%(value)s” is not a valid %(kind)s value.", value=text[:80], kind=kind))


def _only_child(element: Element) -> Element:
    found = children(element)
    if len(found) != 1:
        raise _invalid(Message("The %(name)s element must hold exactly one element.", name=local_name(element)))
    return found[0]


def _misplaced(element: Element) -> Refused:
    return _invalid(Message("A search cannot have a %(name)s element there.", name=local_name(element)))


def _invalid(message: Message) -> Refused:
    return Refused("search-invalid", message)
