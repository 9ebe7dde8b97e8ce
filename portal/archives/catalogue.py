"""A fonds' templates and vocabularies: the archive's standard ones, overlaid with its own."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from portal.packages.layouts import lay_out
from portal.packages.messages import Message
from portal.packages.plain import from_plain
from portal.packages.serialisation import vocabulary_from_json
from portal.packages.vocabulary import Layout, Template, Vocabulary

if TYPE_CHECKING:
    from portal.archives.models import FondsTemplate, FondsVocabulary


@dataclass(frozen=True)
class Catalogue:
    templates: tuple[Template, ...]
    offered: tuple[Template, ...]
    vocabularies: dict[str, Vocabulary]
    is_chosen: bool
    """Whether anybody has said which templates the fonds takes."""

    @classmethod
    def of(
        cls,
        built_in: tuple[Template, ...],
        own_templates: Iterable["FondsTemplate"] = (),
        own_vocabularies: Iterable["FondsVocabulary"] = (),
    ) -> Self:
        known = {vocabulary.urn: vocabulary for template in built_in for vocabulary in template.vocabularies}
        known |= {row.urn: vocabulary_from_json(row.definition) for row in own_vocabularies}
        templates = {template.urn: _renewed(template, known) for template in built_in}
        rows = [row for row in own_templates if row.vocabulary_urn in known]
        for row in rows:
            templates[row.urn] = _template(row, known)
        withdrawn = {row.urn for row in rows if not row.offered}
        offered = tuple(template for template in templates.values() if template.urn not in withdrawn)
        return cls(tuple(templates.values()), offered, known, bool(rows))

    @property
    def unindexed(self) -> set[str]:
        """The URNs of the vocabularies that the archive searches under none of the templates that use them."""
        flags = [
            (vocabulary.urn, bool(template.layout and vocabulary.urn in template.layout.unindexed))
            for template in self.templates
            if template.layout or template in self.offered
            for vocabulary in template.vocabularies
        ]
        return {urn for urn, is_unindexed in flags if is_unindexed and (urn, False) not in flags}


def _renewed(template: Template, known: dict[str, Vocabulary]) -> Template:
    documents = template.document_vocabulary
    return Template(template.urn, template.label, known[template.vocabulary.urn], documents and known[documents.urn])


def _template(row: "FondsTemplate", known: dict[str, Vocabulary]) -> Template:
    label = Message.from_json(row.label)
    if row.layout:
        return lay_out(row.urn, label, from_plain(Layout, row.layout), known)
    return Template(row.urn, label, known[row.vocabulary_urn], known.get(row.document_vocabulary_urn))
