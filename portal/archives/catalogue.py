"""A fonds' templates and vocabularies: the archive's standard ones, overlaid with its own."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from portal.packages.messages import Message
from portal.packages.serialisation import vocabulary_from_json
from portal.packages.vocabulary import Template, Vocabulary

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
        templates = {t.urn: Template(t.urn, t.label, *(known[v.urn] for v in t.vocabularies)) for t in built_in}
        rows = [row for row in own_templates if row.vocabulary_urn in known]
        for row in rows:
            vocabularies = known[row.vocabulary_urn], known.get(row.document_vocabulary_urn)
            templates[row.urn] = Template(row.urn, Message.from_json(row.label), *vocabularies)
        withdrawn = {row.urn for row in rows if not row.offered}
        offered = tuple(template for template in templates.values() if template.urn not in withdrawn)
        return cls(tuple(templates.values()), offered, known, bool(rows))
