"""What a harvest asks a service for, in order, and what it keeps of each reply."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lxml import etree

from portal.connectors.saem import seda
from portal.connectors.saem.entries import MAX_ARK_LENGTH, Entry, bare
from portal.connectors.saem.oai import CutShort, Oai, OaiError, Page, Record, Selection
from portal.connectors.saem.records import read_record
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.reference.models import Harvest, Profile, SchemeChoice, TermList
from portal.reference.models.lists import UNIT_ROLES

Item = dict[str, Any]
Kind = TermList.Kind
_ROLE = re.compile(r"[A-Za-z0-9_.-]{1,100}")


class Step(NamedTuple):
    set: str
    prefix: str
    reports_deletions: bool = False
    """Otherwise the set is always read whole, as only a comparison shows what has gone."""
    headers_only: bool = False

    @property
    def name(self) -> str:
        return f"{self.prefix} {self.set}"

    def is_whole(self, harvest: Harvest) -> bool:
        return harvest.since is None or not self.reports_deletions


ORGANISATIONS = Step("organization", "rdf")
AGENTS = Step("agent", "rdf", reports_deletions=True)
UNITS = Step("organizationunit", "rdf", reports_deletions=True)
AUTHORITIES = Step("authorityrecord", "eac", reports_deletions=True)
SCHEMES = Step("conceptscheme", "rdf")
PROFILES = tuple(Step("profile", prefix) for prefix in Profile.FORMATS)
FIRST_STEPS = (ORGANISATIONS, AGENTS, UNITS, AUTHORITIES, SCHEMES, *PROFILES)
BY_ROLE, BY_SCHEME, BY_AGENT = "organizationunit:role:", "concept:in_scheme:", "profile:transferring_agent:"


@dataclass
class Gathered:
    """All that one step brought, by ARK."""

    entries: dict[str, Entry] = field(default_factory=dict)
    deleted: set[str] = field(default_factory=set)
    unreadable: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.entries or self.deleted or self.unreadable)

    def stating(self, role: str) -> dict[str, Entry]:
        """The units whose own records give them this role."""
        return {ark: unit for ark, unit in self.entries.items() if role in unit.groups}


def units_of(role: str) -> Step:
    return Step(BY_ROLE + role, "rdf")


def concepts_of(scheme: str) -> Step:
    return Step(BY_SCHEME + bare(scheme), "rdf")


def profiles_of(agent: str, prefix: str) -> Step:
    return Step(BY_AGENT + bare(agent), prefix, headers_only=True)


def plan(harvest: Harvest) -> list[Step]:
    """It grows as the harvest goes on."""
    return [*FIRST_STEPS, *(Step(*step) for step in harvest.later_steps)]


def subsets(harvest: Harvest, start: str) -> list[tuple[str, Step]]:
    """The planned steps of one kind, each with the role or bare ARK that it selects by."""
    return [(step.set.removeprefix(start), step) for step in plan(harvest) if step.set.startswith(start)]


def following(harvest: Harvest, finished: Step) -> list[Step]:
    if finished == UNITS:
        return [units_of(role) for role in _roles(harvest)]
    if finished == SCHEMES:
        return [concepts_of(scheme) for scheme in _schemes(harvest)]
    if finished == units_of("deposit"):
        prefixes = [step.prefix for step in PROFILES if harvest.pages.filter(step=step.name).exists()]
        return [profiles_of(agent, prefix) for agent in transferring_agents(harvest) for prefix in prefixes]
    return []


def transferring_agents(harvest: Harvest) -> list[str]:
    units = gathered(harvest, units_of("deposit"))
    agents = {*units.entries, *gathered(harvest, UNITS).stating("deposit")}
    listed = harvest.service.term_lists.filter(kind=Kind.UNITS, key="deposit").first()
    if listed and (units.unreadable or not units):
        agents.update(listed.terms.filter(retired=False).values_list("key", flat=True))
    return sorted(agents)


def _roles(harvest: Harvest) -> list[str]:
    """The standard ones, and any that the service has added, if a set's name can hold it."""
    roles = {*UNIT_ROLES, *harvest.service.term_lists.filter(kind=Kind.UNITS).values_list("key", flat=True)}
    roles.update(role for unit in gathered(harvest, UNITS).entries.values() for role in unit.groups)
    return sorted(filter(_ROLE.fullmatch, roles))


def _schemes(harvest: Harvest) -> list[str]:
    """Those on offer that were chosen, or that a field is bound to."""
    found, lists = gathered(harvest, SCHEMES), harvest.service.term_lists.filter(kind=Kind.CONCEPTS)
    keys = {*found.entries, *found.unreadable}
    if found.unreadable or not found:
        keys.update(lists.filter(offered__gt=0).values_list("key", flat=True))
    if choice := SchemeChoice.objects.filter(service=harvest.service).first():
        keys &= {*choice.keys, *lists.exclude(bindings=None).values_list("key", flat=True)}
    return sorted(key for key in keys if key.startswith("ark:/") and len(key) <= MAX_ARK_LENGTH)


def fetch(oai: Oai, harvest: Harvest, step: Step) -> Page[Item]:
    """The step's next page."""
    since = None if step.is_whole(harvest) else harvest.since
    selection = Selection(step.set, step.prefix, since, by_day=harvest.by_day)
    try:
        page = (oai.list_identifiers if step.headers_only else oai.list_records)(selection, harvest.token)
    except CutShort as error:
        # What is missing has no name but that of its set.
        return Page([{"ark": step.set, "unreadable": error.message.to_json()}], "")
    except OaiError as error:
        # Not every service has every SEDA version.
        if error.code == "cannotDisseminateFormat" and step.prefix in Profile.FORMATS and not harvest.token:
            return Page([], "")
        raise
    language = harvest.service.language
    return Page([_item(one, step, language, page.failed.get(one.identifier)) for one in page.items], page.token)


def items(harvest: Harvest, step: Step) -> Iterator[Item]:
    for page in harvest.pages.filter(step=step.name).order_by("pk").values_list("items", flat=True).iterator(100):
        yield from page


def gathered(harvest: Harvest, step: Step) -> Gathered:
    found = Gathered()
    for item in items(harvest, step):
        found.entries.pop(item["ark"], None)
        if "entry" in item:
            found.entries[item["ark"]] = Entry(*item["entry"])
        elif "unreadable" in item:
            found.unreadable[item["ark"]] = item["unreadable"]
        elif item["deleted"]:
            found.deleted.add(item["ark"])
    return found


def _item(record: Record, step: Step, language: str, failure: Message | None) -> Item:
    item: Item = {"ark": record.identifier, "deleted": record.deleted}
    if failure:
        return item | {"unreadable": failure.to_json()}
    if record.deleted or step.headers_only:
        return item
    if step in PROFILES and record.metadata is not None:
        schema = etree.tostring(record.metadata, encoding="unicode", with_tail=False)
        return item | {"title": seda.title(record.metadata), "schema": schema}
    try:
        return item | {"entry": read_record(record, language)}
    except InputError as error:
        return item | {"unreadable": error.message.to_json()}
