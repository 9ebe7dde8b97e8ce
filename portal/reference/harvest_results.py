"""Turns the pages of a finished harvest into the next edition of its service's lists."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from portal.connectors.saem.entries import MAX_ARK_LENGTH, Entry
from portal.packages.messages import Message
from portal.reference import harvest_steps as steps
from portal.reference.editions import Changes, Edition, wording_of
from portal.reference.models import MAX_KEY_LENGTH, Harvest, Profile, TermList

MAX_NOTES = 20
Kind = TermList.Kind


class Results:
    """Making one writes everything aside. `publish` then shows it all, in the caller's transaction."""

    def __init__(self, harvest: Harvest, beat: Callable[[], object]) -> None:
        self._harvest, self._beat = harvest, beat
        self._editions: list[tuple[Edition, str]] = []
        self._notes: list[Message] = []
        organisations = self._write(Kind.ORGANISATIONS, steps.ORGANISATIONS)
        self._write(Kind.AGENTS, steps.AGENTS)
        self._write(Kind.UNITS, steps.UNITS, above=organisations)
        self._write(Kind.AUTHORITIES, steps.AUTHORITIES)
        self._write(Kind.CONCEPTS, steps.CONCEPTS, titles=self._gathered(steps.SCHEMES).entries)
        self._profiles = self._read_profiles()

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
        return {"lists": lists, "notes": [note.to_json() for note in self._notes[:MAX_NOTES]]}

    def _write(
        self, kind: str, step: steps.Step, above: dict[str, Entry] | None = None, titles: dict[str, Entry] | None = None
    ) -> dict[str, Entry]:
        """A concept goes in the list of each of its schemes, and a unit in that of all units and of each role."""
        found, whole = self._gathered(step), step.is_whole(self._harvest)
        existing = self._harvest.service.term_lists.filter(kind=kind)
        if not (found.entries or found.deleted or found.unreadable):
            # The service answers for a set that it does not know as for an empty one.
            if whole and existing.filter(offered__gt=0).exists():
                self._notes.append(Message("The set %(name)s came back empty, so its lists were kept.", name=step.set))
            return {}
        members: dict[str, list[Entry]] = defaultdict(list, {kept.key: [] for kept in existing.published()})
        for entry in found.entries.values():
            for key in (entry.groups or [""]) if kind == Kind.CONCEPTS else ("", *entry.groups):
                members[key[:MAX_KEY_LENGTH]].append(entry)
        for key, entries in sorted(members.items()):
            edition = Edition(self._harvest.service.term_lists.get_or_create(kind=kind, key=key)[0])
            gone = edition.current.keys() - found.unreadable.keys() if whole else found.deleted | found.entries.keys()
            edition.write((wording_of(entry, above or found.entries) for entry in entries), gone, self._beat)
            self._editions.append((edition, titles[key].label if titles and key in titles else edition.term_list.title))
            self._beat()
        return found.entries

    def _gathered(self, step: steps.Step) -> steps.Gathered:
        found = steps.gathered(self._harvest, step)
        for ark, cause in found.unreadable.items():
            self._notes.append(
                Message("%(ark)s was left as it was. %(cause)s", ark=ark, cause=Message.from_json(cause))
            )
        return found

    def _read_profiles(self) -> dict[tuple[str, str], Profile]:
        agents = defaultdict(set)
        for step in steps.profile_steps(self._harvest):
            for item in steps.items(self._harvest, step):
                agents[item["ark"]].add(f"ark:/{step.set.split(':', 2)[2]}")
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
        for key in before.keys() - self._profiles.keys():
            before[key].delete()
            touched[before[key].ark] = before[key]
        changes, had, has = Changes(), {ark for ark, _ in before}, {ark for ark, _ in self._profiles}
        for ark, profile in touched.items():
            changes.count("added" if ark not in had else "changed" if ark in has else "retired", str(profile))
        return changes
