"""Turns the pages of a finished harvest into the next edition of its service's lists."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

from portal.connectors.saem.entries import MAX_ARK_LENGTH, Entry
from portal.packages.messages import Message
from portal.reference import harvest_steps as steps
from portal.reference.editions import Changes, Edition, wording_of
from portal.reference.harvest_steps import Gathered, Step
from portal.reference.models import MAX_KEY_LENGTH, Harvest, Profile, TermList

MAX_NOTES = 500
Kind = TermList.Kind


class Results:
    """Making one writes everything aside. `publish` then shows it all, in the caller's transaction.

    A list loses nothing unless all of the set that it comes from arrived.
    """

    def __init__(self, harvest: Harvest, beat: Callable[[], object]) -> None:
        self._harvest, self._beat = harvest, beat
        self._lists = harvest.service.term_lists
        self._editions: list[tuple[Edition, str]] = []
        self._notes: list[Message] = []
        self._failures: list[Message] = []
        self._incomplete: set[Step] = set()
        organisations = self._write(Kind.ORGANISATIONS, {"": steps.ORGANISATIONS})
        self._write(Kind.AGENTS, {"": steps.AGENTS})
        self._write(Kind.UNITS, {"": steps.UNITS}, above=organisations)
        self._write_roles(organisations)
        self._write(Kind.AUTHORITIES, {"": steps.AUTHORITIES})
        self._write_thesauri()
        self._profiles = self._read_profiles()

    @property
    def incomplete(self) -> list[str]:
        return sorted({step.set for step in self._incomplete})

    def publish(self) -> dict[str, Any]:
        """Returns the summary of changes."""
        lists = []
        for edition, title in self._editions:
            edition.publish(title=title)
            if edition.changes:
                named = {"kind": edition.term_list.kind, "key": edition.term_list.key, "title": title}
                lists.append({"list": named, **asdict(edition.changes)})
        if changes := self._replace_profiles():
            lists.append({"list": None, **asdict(changes)})
        notes = list(dict.fromkeys(self._notes + self._failures))
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES:] = [Message("Further warnings: %(count)s.", count=len(notes) - MAX_NOTES)]
        return {"lists": lists, "notes": [note.to_json() for note in notes]}

    def _write(
        self,
        kind: str,
        sources: dict[str, Step],
        above: dict[str, Entry] | None = None,
        titles: dict[str, Entry] | None = None,
    ) -> dict[str, Entry]:
        """Lists of one kind, from the step for each one's key. Returns all their entries."""
        brought = {key: self._gathered(step) for key, step in sources.items()}
        entries = {ark: entry for found in brought.values() for ark, entry in found.entries.items()}
        offered = dict(self._lists.filter(kind=kind).published().values_list("key", "offered"))
        for key, found in brought.items():
            whole = sources[key].is_whole(self._harvest)
            if not found:
                # The service answers for a set that it does not know as for an empty one.
                if whole and offered.get(key):
                    name = self._lists.get(kind=kind, key=key)
                    self._notes.append(Message("%(name)s came back empty, so its terms were kept.", name=name))
            elif found.entries or key in offered:
                title = titles[key].label if titles and key in titles else ""
                self._fill(kind, key, found, above or entries, whole=whole, title=title)
        return entries

    def _write_roles(self, organisations: dict[str, Entry]) -> None:
        """A unit has the roles that it states or whose sets list it. Where no set answers, its word alone decides."""
        units = steps.gathered(self._harvest, steps.UNITS)
        sets = {role: self._gathered(step) for role, step in steps.subsets(self._harvest, steps.BY_ROLE)}
        sets_answer = any(found.entries for found in sets.values())
        listed = set(self._lists.filter(kind=Kind.UNITS).published().values_list("key", flat=True))
        stated = {role for unit in units.entries.values() for role in unit.groups if len(role) <= MAX_KEY_LENGTH}
        for role in sorted({*listed, *stated, *sets} - {""}):
            found = sets.get(role, Gathered())
            found.entries = units.stating(role) | found.entries
            whole = sets_answer and role in sets
            if not whole:
                found.deleted |= units.deleted | units.entries.keys()
                found.unreadable |= units.unreadable
                whole = bool(units) and steps.UNITS.is_whole(self._harvest)
            if found.entries or role in listed:
                self._fill(Kind.UNITS, role, found, organisations, whole=whole)

    def _fill(
        self, kind: str, key: str, found: Gathered, above: dict[str, Entry], *, whole: bool, title: str = ""
    ) -> None:
        edition = Edition(self._lists.get_or_create(kind=kind, key=key)[0])
        self._editions.append((edition, title or edition.term_list.title))
        entries: Iterable[Entry] = found.entries.values()
        gone = set(edition.current) if whole else found.deleted
        if found.unreadable:
            entries, gone = (entry for entry in entries if not entry.retired), set()
        edition.write((wording_of(entry, above) for entry in entries), gone, self._beat)
        self._beat()

    def _write_thesauri(self) -> None:
        """A deprecated scheme only leaves the list of schemes: the service goes on sending its concepts."""
        schemes = self._gathered(steps.SCHEMES)
        sources = {f"ark:/{ark}": step for ark, step in steps.subsets(self._harvest, steps.BY_SCHEME)}
        offered = self._lists.filter(kind=Kind.CONCEPTS, offered__gt=0)
        for term_list in offered.exclude(key__startswith="ark:/"):  # From a release that read all concepts together.
            note = Message("%(name)s has no ARK, so its terms are no longer kept up to date.", name=term_list)
            self._notes.append(note)
        # That no scheme is left is believed only of a service that still shows their concepts.
        believed = schemes or self._harvest.pages.filter(step__in=[step.name for step in sources.values()]).exists()
        if believed and not schemes.unreadable:
            for term_list in offered.filter(key__startswith="ark:/").exclude(key__in=schemes.entries):
                sources.pop(term_list.key, None)
                self._fill(Kind.CONCEPTS, term_list.key, Gathered(), {}, whole=True)
                self._notes.append(
                    Message("The service has withdrawn %(name)s, so its terms were retired.", name=term_list)
                )
        self._write(Kind.CONCEPTS, sources, titles=schemes.entries)

    def _gathered(self, step: Step) -> Gathered:
        found = steps.gathered(self._harvest, step)
        for ark, cause in found.unreadable.items():
            self._incomplete.add(step)
            self._failures.append(
                Message("%(ark)s was left as it was. %(cause)s", ark=ark, cause=Message.from_json(cause))
            )
        return found

    def _read_profiles(self) -> dict[tuple[str, str], Profile]:
        agents = defaultdict(set)
        for step in steps.PROFILES:
            self._gathered(step)
        for agent, step in steps.subsets(self._harvest, steps.BY_AGENT):
            ark, usable = f"ark:/{agent}", [item["ark"] for item in steps.items(self._harvest, step)]
            if self._gathered(step).unreadable:
                usable += [old.ark for old in self._harvest.service.profiles.defer("schema") if ark in old.agents]
            for profile in usable:
                agents[profile].add(ark)
        return {
            (item["ark"], step.prefix): Profile(
                service=self._harvest.service,
                ark=item["ark"],
                format=step.prefix,
                title=item["title"],
                schema=item["schema"],
                agents=sorted(agents[item["ark"]]),
            )
            for step in steps.PROFILES
            for item in steps.items(self._harvest, step)
            if "schema" in item and len(item["ark"]) <= MAX_ARK_LENGTH
        }

    def _replace_profiles(self) -> Changes:
        """A profile counts once, however many formats it has."""
        before = {(profile.ark, profile.format): profile for profile in self._harvest.service.profiles.all()}
        touched = {}
        for key, profile in self._profiles.items():
            old = before.get(key)
            if old is None or (old.schema, old.agents) != (profile.schema, profile.agents):
                profile.pk = old.pk if old else None
                profile.save()
                touched[profile.ark] = profile
        in_doubt = {step.prefix for step in steps.PROFILES if step in self._incomplete}
        staying = self._profiles.keys() | {(ark, prefix) for ark, prefix in before if prefix in in_doubt}
        for key in before.keys() - staying:
            before[key].delete()
            touched[before[key].ark] = before[key]
        changes, had, has = Changes(), {ark for ark, _ in before}, {ark for ark, _ in staying}
        for ark, profile in touched.items():
            changes.count("added" if ark not in had else "changed" if ark in has else "retired", str(profile))
        return changes
