"""What a harvest asks a service for, in order, and what it keeps of each reply."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lxml import etree

from portal.connectors.saem import seda
from portal.connectors.saem.entries import Entry, bare
from portal.connectors.saem.oai import Oai, OaiError, Page, Record, Selection
from portal.connectors.saem.records import read_record
from portal.packages.errors import InputError
from portal.reference.models import Harvest, Profile, TermList

Item = dict[str, Any]


class Step(NamedTuple):
    set: str
    prefix: str
    reports_deletions: bool = False
    """Otherwise the set is always read whole, as only a comparison shows what has gone."""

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
CONCEPTS = Step("concept", "rdf")
PROFILES = tuple(Step("profile", prefix) for prefix in Profile.FORMATS)
FIRST_STEPS = (ORGANISATIONS, AGENTS, UNITS, AUTHORITIES, SCHEMES, CONCEPTS, *PROFILES)


@dataclass
class Gathered:
    """All that one step brought, by ARK."""

    entries: dict[str, Entry] = field(default_factory=dict)
    deleted: set[str] = field(default_factory=set)
    unreadable: dict[str, dict[str, Any]] = field(default_factory=dict)


def profiles_of(agent: str, prefix: str) -> Step:
    return Step(f"profile:transferring_agent:{bare(agent)}", prefix)


def profile_steps(harvest: Harvest) -> list[Step]:
    """They follow from the first steps: one for each transferring unit, in each format that some profile has."""
    prefixes = [step.prefix for step in PROFILES if harvest.pages.filter(step=step.name).exists()]
    return [profiles_of(agent, prefix) for agent in transferring_agents(harvest) for prefix in prefixes]


def transferring_agents(harvest: Harvest) -> list[str]:
    units = gathered(harvest, UNITS)
    listed = harvest.service.term_lists.filter(kind=TermList.Kind.UNITS, key="deposit").first()
    before = set(listed.terms.filter(retired=False).values_list("key", flat=True)) if listed else set()
    now = {key for key, unit in units.entries.items() if "deposit" in unit.groups}
    return sorted(before - units.deleted - units.entries.keys() | now)


def fetch(oai: Oai, harvest: Harvest, step: Step) -> Page[Item]:
    """The step's next page."""
    since = None if step.is_whole(harvest) else harvest.since
    selection = Selection(step.set, step.prefix, since, by_day=harvest.by_day)
    try:
        page = (oai.list_records if step in FIRST_STEPS else oai.list_identifiers)(selection, harvest.token)
    except OaiError as error:
        # Not every service has every SEDA version.
        if error.code == "cannotDisseminateFormat" and step.prefix in Profile.FORMATS and not harvest.token:
            return Page([], "")
        raise
    return Page([_item(record, step, harvest.service.language) for record in page.items], page.token)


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
        else:
            found.deleted.add(item["ark"])
    return found


def _item(record: Record, step: Step, language: str) -> Item:
    item: Item = {"ark": record.identifier, "deleted": record.deleted}
    if record.deleted or step not in FIRST_STEPS:
        return item
    if step in PROFILES and record.metadata is not None:
        schema = etree.tostring(record.metadata, encoding="unicode", with_tail=False)
        return item | {"title": seda.title(record.metadata), "schema": schema}
    try:
        return item | {"entry": read_record(record, language)}
    except InputError as error:
        return item | {"unreadable": error.message.to_json()}
