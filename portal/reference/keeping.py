"""How archivists change the lists of their own fonds."""

import uuid
from collections.abc import Mapping, Sequence

from django.db import models, transaction

from portal.accounts.access import Access
from portal.audit.log import record
from portal.connectors.saem.entries import Entry, other_names
from portal.connectors.saem.skos import read_skos
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.reference.classification import Scheme
from portal.reference.closure import closure_rule, fault_in_rule
from portal.reference.editions import Edition, Wording, wording_of
from portal.reference.matching import search_key
from portal.reference.models import MAX_KEY_LENGTH, TermList

MAX_SCHEMES = 200
MAX_NAME_LENGTH = 500
MAX_OTHER_NAMES_LENGTH = 10_000
Kind = TermList.Kind


def identity(wording: Wording) -> str:
    """What makes two rows the same series, or the same producer."""
    return search_key(wording.code or wording.label)


def new_key() -> str:
    return uuid.uuid4().hex


def next_edition(access: Access, kind: str, key: str = "") -> Edition:
    return Edition(access.fonds.term_lists.get_or_create(kind=kind, key=key[:MAX_KEY_LENGTH])[0])


def save_term(access: Access, kind: str, wording: Wording) -> None:
    """Adds a series or producer, or replaces the one with this key."""
    edition, same = next_edition(access, kind), identity(wording)
    if any(identity(other) == same and other.key != wording.key for other in edition.current.values()):
        message = Message("%(name)s is in the list already, perhaps retired.", name=wording.code or wording.label)
        raise InputError("term-exists", message)
    before = edition.current.get(wording.key)
    before_all, wordings = edition.current, [wording]
    if kind == Kind.SERIES:
        scheme = Scheme((before_all | {wording.key: wording}).values())
        faults = {one.key: fault for one, fault in scheme.faults()}
        if fault := fault_in_rule(wording) or faults.get(wording.key) or next(iter(faults.values()), None):
            raise InputError("series-invalid", fault)
        wordings = scheme.placed()
    edition.write(wordings)
    with transaction.atomic():
        edition.publish()
        record_rules(access, before_all, wordings)
    action = "reference.term_saved"
    if before and before.retired != wording.retired:
        action = "reference.term_retired" if wording.retired else "reference.term_restored"
    record(action, access.user, fonds=access.fonds.pk, list=kind, term=f"{wording.code} {wording.label}".strip())


def record_rules(access: Access, before: Mapping[str, Wording], after: Sequence[Wording]) -> None:
    """Logs each series whose own rule or parent changed, since either can make records fall due."""
    codes = {one.key: one.code for one in after}
    for one in after:
        old = before.get(one.key) or Wording(one.key, "")
        if (old.parent, closure_rule(old)) != (one.parent, closure_rule(one)):
            record(
                "reference.rule_changed",
                access.user,
                fonds=access.fonds.pk,
                term=f"{one.code} {one.label}",
                parent=codes.get(one.parent, ""),
                years=one.closure_years,
                ground=one.closure_ground,
            )


def import_skos(access: Access, name: str, data: bytes, language: str) -> list[Edition]:
    """A list for each scheme. A scheme that was imported before is replaced, and the concepts it lost are retired."""
    schemes = read_skos(data, language)
    if len(schemes) > MAX_SCHEMES:
        raise InputError("too-many-schemes", Message("A file holds at most %(limit)s thesauri.", limit=MAX_SCHEMES))
    known = {concept.key: concept for scheme in schemes for concept in scheme.concepts}
    editions = []
    for scheme in schemes:
        edition = next_edition(access, Kind.CONCEPTS, scheme.key or f"file:{name}")
        edition.write((wording_of(concept, known) for concept in scheme.concepts), retire=edition.current)
        editions.append(edition)
    with transaction.atomic():
        for scheme, edition in zip(schemes, editions, strict=True):
            publish_import(
                access, edition, name, title=scheme.title or (scheme.key if len(schemes) > 1 else "") or name
            )
    return editions


def import_records(access: Access, records: Sequence[Entry], *, as_producers: bool) -> Edition:
    """Among authority records, one with the same id and any same name is replaced. Producers gain its other names."""
    edition = next_edition(access, Kind.PRODUCERS if as_producers else Kind.AUTHORITIES)
    edition.write(_as_producers(records, edition) if as_producers else _as_authorities(records, edition))
    publish_import(access, edition, "EAC-CPF")
    return edition


def publish_import(access: Access, edition: Edition, source: str, **fields: str) -> None:
    edition.publish(**fields)
    edition.term_list.refresh_from_db()
    changes = edition.changes
    counts = {"added": changes.added, "changed": changes.changed, "retired": changes.retired}
    record("reference.imported", access.user, fonds=access.fonds.pk, list=str(edition.term_list), file=source, **counts)  # type: ignore[arg-type]


def remove_list(access: Access, term_list: TermList) -> None:
    try:
        term_list.delete()
    except models.RestrictedError as error:
        raise InputError("list-in-use", Message("A field is bound to this list. Unbind it first.")) from error
    record("reference.list_removed", access.user, fonds=access.fonds.pk, list=str(term_list))


def _as_producers(records: Sequence[Entry], edition: Edition) -> list[Wording]:
    known = {identity(wording): wording for wording in edition.current.values()}
    for entry in records:
        old = known.get(search_key(entry.label)) or Wording(new_key(), entry.label)
        names = other_names((*old.alternatives, *entry.alternatives), entry.label)
        known[search_key(entry.label)] = old._replace(label=entry.label, alternatives=names)
    return list(known.values())


def _as_authorities(records: Sequence[Entry], edition: Edition) -> list[Wording]:
    """Record ids are unique only within the agency that gave them, so an id alone does not make two records one."""
    known = dict(edition.current)
    for entry in records:
        names = set(map(search_key, (entry.label, *entry.alternatives)))
        key = next(
            (
                old.key
                for old in known.values()
                if old.key.partition(" ")[2] == entry.key
                and not names.isdisjoint(map(search_key, (old.label, *old.alternatives)))
            ),
            f"{new_key()} {entry.key}",
        )
        known[key] = wording_of(entry._replace(key=key), {})
    return list(known.values())
