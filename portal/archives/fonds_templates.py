"""Changing which templates and vocabularies a fonds has."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import transaction
from django.dispatch import Signal

from portal.archives.health import acting_name
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.connectors.archive import Capability
from portal.connectors.errors import NotPermitted
from portal.connectors.exchange import MB, Publication
from portal.connectors.protocols import Publishes
from portal.packages.errors import InputError
from portal.packages.layouts import lay_out, layout_of
from portal.packages.messages import Message
from portal.packages.plain import to_plain
from portal.packages.serialisation import vocabulary_to_json
from portal.packages.vocabulary import MAX_URN_LENGTH, Meaning, Template, Vocabulary

templates_changed = Signal()
"""With `fonds` and `urns`, inside the transaction. A receiver returns how many deposits that affects, by URN."""


def full_urn(fonds: Fonds, kind: str, name: str) -> str:
    """`kind` is "templates" or "vocabularies". A bare name goes under the fonds' URN owner."""
    urn = name if ":" in name else f"urn:iarxiu:2.0:{kind}:{fonds.urn_owner}:{name}"
    if not re.fullmatch(rf"urn:[\w.:-]+:{kind}:[\w.:-]+", urn) or len(urn) > MAX_URN_LENGTH:
        example = f"urn:iarxiu:2.0:{kind}:{fonds.urn_owner}:Name"
        message = Message("Write a name without spaces, or a whole URN such as %(example)s.", example=example)
        raise InputError("urn-invalid", message)
    return urn


def without_access(fonds: Fonds, vocabularies: Iterable[Vocabulary]) -> Message | None:
    """What becomes of records that are described by these alone, if none of them has an access field."""
    if any(vocabulary.field_for(Meaning.ACCESS) for vocabulary in vocabularies):
        return None
    if Capability.ACCESS_POLICIES in fonds.archive.capabilities:
        return Message("The archive's own policy alone decides who sees such records.")
    return Message("Clerks get an Access choice all the same, and a record is restricted unless they choose public.")


def add_vocabulary(actor: AbstractBaseUser | None, fonds: Fonds, vocabulary: Vocabulary) -> None:
    """It replaces one with the same URN, in every template that uses it."""
    _require_access_field(fonds, vocabulary)
    with _editing(fonds):
        _keep_vocabulary(fonds, vocabulary)
        record("vocabulary.uploaded", actor, fonds=fonds.pk, urn=vocabulary.urn, fields=len(vocabulary.fields))


def add_template(actor: AbstractBaseUser | None, fonds: Fonds, template: Template) -> None:
    if any(known.urn == template.urn for known in fonds.catalogue.templates):
        raise InputError("template-exists", Message("This fonds already has the template %(urn)s.", urn=template.urn))
    with _editing(fonds):
        # A copy of a standard vocabulary keeps the template whole if the fonds' URN owner changes.
        for vocabulary in template.vocabularies:
            _keep_vocabulary(fonds, vocabulary)
        _keep_template(fonds, template, offered=True)
        record("template.added", actor, fonds=fonds.pk, urn=template.urn)


def offer(actor: AbstractBaseUser | None, fonds: Fonds, urn: str, offered: bool) -> None:
    template = _listed(fonds, urn)
    if not offered and all(other.urn == urn for other in fonds.templates):
        raise InputError("last-template", Message("A fonds needs at least one template. Offer another first."))
    with _editing(fonds):
        _keep_template(fonds, template, offered=offered)
        record("template.changed", actor, fonds=fonds.pk, urn=urn, offered=offered)


def set_rigid(actor: AbstractBaseUser | None, fonds: Fonds, urn: str, is_rigid: bool) -> None:
    """For an archive that refuses subfolders and cannot be asked. The next fetch puts its own word in place."""
    template = _listed(fonds, urn)
    layout = replace(layout_of(template), is_rigid=is_rigid)
    with _editing(fonds):
        for vocabulary in template.vocabularies:
            _keep_vocabulary(fonds, vocabulary)
        _keep_template(fonds, lay_out(urn, template.label, layout, fonds.catalogue.vocabularies))
        record("template.changed", actor, fonds=fonds.pk, urn=urn, rigid=is_rigid)


def fetch(actor: AbstractBaseUser | None, fonds: Fonds) -> list[Message]:
    """Take the templates that the archive publishes. The first time, they replace the standard ones."""
    archive, identity = fonds.archive, fonds.identity(acting_name(actor))
    if isinstance(archive, Publishes) and archive.publishes_templates:
        publication = archive.publication(identity)
    else:
        publication = Publication(tuple(archive.fetch_templates(identity)))
    unread = [
        Message(
            "%(fonds)s cannot take the template %(urn)s: %(cause)s", fonds=fonds.reference, urn=urn[:300], cause=why
        )
        for urn, why in publication.unread.items()
    ]
    return [*_take_templates(actor, fonds, publication), *unread, *_take_limits(actor, fonds, publication)]


def fetch_if_permitted(actor: AbstractBaseUser | None, fonds: Fonds) -> list[Message]:
    """For when nobody has asked for templates in particular."""
    try:
        return fetch(actor, fonds)
    except NotPermitted:
        return []


def _take_limits(actor: AbstractBaseUser | None, fonds: Fonds, publication: Publication) -> list[Message]:
    connection, before = fonds.connection, fonds.archive.limits
    if publication.limits in (None, connection.published_limits):
        return []
    connection.published_limits = publication.limits
    connection.save(update_fields=["published_limits"])
    del fonds.archive
    if (limits := fonds.archive.limits) == before:
        return []
    record("archive.changed", actor, archive=connection.name, changed=["published_limits"], url=connection.url)
    return [Message("The archive now takes packages of up to %(limit)s MB.", limit=limits.package_bytes // MB)]


def _take_templates(actor: AbstractBaseUser | None, fonds: Fonds, publication: Publication) -> list[Message]:
    if not (published := publication.templates):
        return []
    before = {template.urn: template for template in fonds.catalogue.templates}
    fetched = set(fonds.own_templates.filter(fetched=True).values_list("urn", flat=True))
    outdated = fetched or {template.urn for template in fonds.archive.built_in_templates(fonds.urn_owner)}
    outdated -= {*(template.urn for template in published), *publication.unread}
    # What an administrator withdrew stays withdrawn, unless nothing else would be left.
    chosen = {template.urn for template in fonds.templates} - outdated
    withdrawn = fetched - chosen if chosen else set()
    changes = {}
    with _editing(fonds) as affected:
        for template in [template for template in fonds.templates if template.urn in outdated]:
            _keep_template(fonds, template, offered=False, fetched=False)
            changes[template.urn] = Message(
                "%(fonds)s no longer offers %(name)s.", fonds=fonds.reference, name=template.label
            )
        for template in published:
            if template == before.get(template.urn) and template.urn in chosen | withdrawn:
                continue
            for vocabulary in template.vocabularies:
                _keep_vocabulary(fonds, vocabulary)
            _keep_template(fonds, template, offered=template.urn not in withdrawn, fetched=True)
            names = {"fonds": fonds.reference, "name": template.label}
            if template == before.get(template.urn, template):
                changes[template.urn] = Message("%(fonds)s took the template %(name)s.", **names)
            else:
                changes[template.urn] = Message(
                    "The template %(name)s has changed, and %(fonds)s took the new version.", **names
                )
        if changes:
            record("template.fetched", actor, fonds=fonds.pk, changes=len(changes))
    return [
        Message("%(change)s Unsent deposits that this affects: %(count)s.", change=change, count=affected[urn])
        if affected[urn]
        else change
        for urn, change in changes.items()
    ]


def _listed(fonds: Fonds, urn: str) -> Template:
    for template in fonds.catalogue.templates:
        if template.urn == urn:
            return template
    raise InputError("no-such-template", Message("This fonds has no template %(urn)s.", urn=urn))


@contextmanager
def _editing(fonds: Fonds) -> Iterator[Counter[str]]:
    """Once it has ended, what it yields counts the deposits that are affected, by template."""
    before, affected = _as_offered(fonds), Counter[str]()
    with transaction.atomic():
        yield affected
        fonds.customised = True
        fonds.save(update_fields=["customised"])
        for cached in ("catalogue", "templates"):
            vars(fonds).pop(cached, None)
        if urns := [urn for urn, now in _as_offered(fonds).items() if now != before.get(urn)]:
            for _receiver, counts in templates_changed.send(Fonds, fonds=fonds, urns=urns):
                affected.update(counts)


def _as_offered(fonds: Fonds) -> dict[str, tuple[Template, bool]]:
    offered = {template.urn for template in fonds.templates}
    return {template.urn: (template, template.urn in offered) for template in fonds.catalogue.templates}


def _require_access_field(fonds: Fonds, new: Vocabulary) -> None:
    """A draft would lose its restriction with the field, and a public part of the same case file would then decide."""
    replaced = (old for t in fonds.templates if t.is_case_file for old in t.vocabularies if old.urn == new.urn)
    for old in replaced:
        if (field := old.field_for(Meaning.ACCESS)) and not new.field(field.name):
            message = Message(
                "The new version lacks the field %(name)s, so restricted drafts could become public. Keep that field.",
                name=field.name,
            )
            raise InputError("access-field-dropped", message)


def _keep_vocabulary(fonds: Fonds, vocabulary: Vocabulary) -> None:
    fonds.own_vocabularies.update_or_create(urn=vocabulary.urn, defaults={"definition": vocabulary_to_json(vocabulary)})


def _keep_template(fonds: Fonds, template: Template, **state: bool) -> None:
    layout = layout_of(template)
    fields = {
        "label": template.label.to_json(),
        "vocabulary_urn": layout.whole[0],
        "document_vocabulary_urn": next(iter(layout.documents), ""),
        "layout": to_plain(template.layout) or {},
    }
    fonds.own_templates.update_or_create(urn=template.urn, defaults=fields | state)
