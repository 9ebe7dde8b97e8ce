"""What the index holds about one package."""

from dataclasses import dataclass
from typing import Self
from xml.sax.saxutils import escape

from portal.packages.description import is_public
from portal.packages.mets import read_mets
from portal.packages.standard import SUMMARY
from portal.packages.tree import Package
from portal.packages.vocabulary import Meaning
from portal.vault.record import ArchivedPackage
from portal.vault.registry import Fonds


@dataclass(frozen=True)
class Entry:
    object_id: str
    ticket: str
    summary: dict[str, str]
    public: bool
    series: str
    values: dict[tuple[str, str], set[str]]
    """Keyed by vocabulary URN and field name."""

    @classmethod
    def of(cls, object_id: str, ticket: str, summary: dict[str, str], package: Package) -> Self:
        values = {(SUMMARY.urn, name): {value} for name, value in summary.items()}
        records = [record for node in package.root.walk() for record in node.records]
        records += [record for file in package.files() for record in file.records]
        for record in records:
            # The administrative record is the vault's own: a depositor's copy of one must not answer searches.
            if ":vocabularies:" in record.vocabulary.urn and record.vocabulary.urn != SUMMARY.urn:
                for name, texts in record.values.items():
                    values.setdefault((record.vocabulary.urn, name), set()).update(filter(None, texts))
        return cls(object_id, ticket, summary, is_public(package), package.root.get(Meaning.SERIES_CODE), values)

    @classmethod
    def from_storage(cls, object_id: str, archived: ArchivedPackage) -> Self:
        return cls.of(object_id, archived.record.ticket, archived.record.summary, read_mets(archived.mets()))

    @property
    def fonds(self) -> Fonds:
        return Fonds(self.summary["organization"], self.summary["fonds"])


def summary_xml(summary: dict[str, str]) -> str:
    """The AMD record, in the order of its schema."""
    names = (field.name for field in SUMMARY.fields if summary.get(field.name))
    children = "".join(f"<{name}>{escape(summary[name], {chr(13): '&#13;'})}</{name}>" for name in names)
    return f'<amd xmlns="{SUMMARY.namespace}">{children}</amd>'
