"""The metadata sections of a METS file, sorted into records, PREMIS objects and events, and the summary."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from lxml import etree

from portal.packages.mets.namespaces import tag
from portal.packages.mets.records import RecordReader, leaf_values
from portal.packages.standard import SUMMARY
from portal.packages.tree import Event, Record
from portal.packages.vocabulary import Vocabulary
from portal.packages.xml import Element, children, local_name

_KINDS = tuple(map(tag, ("dmdSec", "techMD", "rightsMD", "sourceMD", "digiprovMD")))
_LABELS = {"Description", "Reason", "PreservedSignatures", "NonPreservedSignatures", "NonValidSignatures"}
_VERDICTS = {"success", "failure", "warning"}


@dataclass(frozen=True)
class Characteristics:
    """What a PREMIS object says of a file."""

    puid: str
    format_name: str
    size: int | None


class Sections:
    def __init__(self, root: Element, vocabularies: Iterable[Vocabulary]) -> None:
        self.reader = RecordReader(vocabularies)
        self.summary: dict[str, str] = {}
        self.events: list[Event] = []
        self._summaries: Counter[str] = Counter()
        self.objects: dict[str, Characteristics] = {}
        """By the id of their section, of its amdSec, and by their own identifier."""
        self._records: dict[str, list[Record]] = {}
        self._unclaimed: dict[int, Record] = {}
        for section in root.iter(*_KINDS):
            wrap = section.find(tag("mdWrap"))
            data = None if wrap is None else wrap.find(tag("xmlData"))
            if wrap is not None and data is not None and (content := children(data)):
                self._add(section, wrap, content)

    @property
    def version(self) -> int:
        """An archive adds a summary with each version. Those under another id are from an earlier archive."""
        return self._summaries[self.summary.get("packageID", "")] or 1

    def claim(self, ids: Iterable[str]) -> list[Record]:
        """The records that a DMDID or an ADMID list leads to."""
        records = {id(record): record for name in dict.fromkeys(ids) for record in self._records.get(name, ())}
        for key in records:
            self._unclaimed.pop(key, None)
        return list(records.values())

    def unclaimed(self) -> list[Record]:
        return list(self._unclaimed.values())

    def _add(self, section: Element, wrap: Element, content: list[Element]) -> None:
        parent = section.getparent()
        ids = [section.get("ID", "").strip()]
        if parent is not None and parent.tag == tag("amdSec"):
            ids.append(parent.get("ID", "").strip())
        first = content[0]
        if wrap.get("OTHERMDTYPE") == SUMMARY.urn or first.tag == f"{{{SUMMARY.namespace}}}{SUMMARY.element}":
            self.summary = {name: values[0] for name, values in leaf_values(content[-1:]).items()}
            self._summaries[self.summary.get("packageID", "")] += 1
        elif "premis" in str(first.tag).lower() or wrap.get("MDTYPE", "").startswith("PREMIS"):
            for element in content:
                self._add_premis(element, ids)
        else:
            record = self.reader.read(ids[0], wrap, content)
            self._unclaimed[id(record)] = record
            for name in ids:
                self._records.setdefault(name, []).append(record)

    def _add_premis(self, element: Element, ids: list[str]) -> None:
        for part in children(element) if local_name(element) == "premis" else [element]:
            values = leaf_values([part])
            if "eventType" in values:
                self.events.append(_event(part, values))
            elif any(local_name(inner) == "objectCharacteristics" for inner in part.iter(etree.Element)):
                found = _characteristics(values)
                for name in (*ids, *values.get("objectIdentifierValue", ())):
                    self.objects.setdefault(name, found)


def _event(event: Element, values: dict[str, list[str]]) -> Event:
    """In PREMIS an outcome is a verdict. iArxiu writes a label there, and its value in the note."""
    blocks = [leaf_values([block]) for block in event.iter("{*}eventOutcomeInformation")] or [values]
    said = [(" ".join(b.get("eventOutcome", ())), " ".join(b.get("eventOutcomeDetailNote", ()))) for b in blocks]
    has_labels = any(outcome in _LABELS for outcome, _ in said)
    outcomes, notes, results = [], [], dict[str, str]()
    for outcome, note in said:
        if outcome in _LABELS or (has_labels and outcome and note and outcome.lower() not in _VERDICTS):
            results[outcome] = "; ".join(filter(None, (results.get(outcome), note)))
        else:
            outcomes.append(outcome)
            notes.append(note)
    return Event(
        type=values["eventType"][0],
        at=values.get("eventDateTime", [""])[0],
        outcome=" ".join(filter(None, outcomes)),
        detail=" ".join(filter(None, (*values.get("eventDetail", ()), *notes))),
        agent=", ".join(values.get("linkingAgentIdentifierValue", ())),
        results={label: value for label, value in results.items() if value},
    )


def _characteristics(values: dict[str, list[str]]) -> Characteristics:
    puid = next((key for key in values.get("formatRegistryKey", ()) if "fmt/" in key), "")
    name = " ".join(values[part][0] for part in ("formatName", "formatVersion") if part in values)
    return Characteristics(puid.removeprefix("info:pronom/"), name, read_size(values.get("size", [""])[0]))


def read_size(text: str) -> int | None:
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) < 19 else None
