"""What the type-ahead shows."""

from dataclasses import dataclass, field

from portal.archives.models import Fonds
from portal.core.terms import term_label
from portal.packages.vocabulary import PUBLIC, Field, Meaning, Vocabulary
from portal.reference.lists import BoundList, bound_lists
from portal.reference.matching import matching, query_words, search_key
from portal.reference.models import Term

MAX_SUGGESTIONS = 20


@dataclass(frozen=True)
class Suggestion:
    value: str
    label: str
    code: str = ""
    broader: str = ""
    alternative: str = ""
    """The other name that matched, when the label did not."""
    retired: bool = False
    fills: dict[str, str] = field(default_factory=dict)
    """Values for other fields, by name."""
    defaults: dict[str, str] = field(default_factory=dict)
    """The same, for fields in which nobody has made a choice."""


def find_vocabulary(fonds: Fonds, urn: str) -> Vocabulary | None:
    known = (*fonds.vocabularies, *fonds.composed_levels, *fonds.search_vocabularies)
    return next((vocabulary for vocabulary in known if vocabulary.urn == urn), None)


def suggest(fonds: Fonds, vocabulary: Vocabulary, asked: Field, query: str, *, searching: bool) -> list[Suggestion]:
    """The best matches, and one more than `MAX_SUGGESTIONS` if there are more."""
    words = query_words(query)
    bound = bound_lists(fonds, vocabulary).get(asked.name)
    if bound is None:
        found = [(choice, term_label(choice)) for choice in asked.choices]
        found = [(choice, label) for choice, label in found if _holds(label, words) or _holds(choice, words)]
        found.sort(key=lambda pair: not search_key(pair[1]).startswith(" ".join(words)))
        # A draft reads a label back into its term, while a search is put to the archive as it is typed.
        return [Suggestion(choice if searching else label, label) for choice, label in found[: MAX_SUGGESTIONS + 1]]
    terms = bound.term_list.terms if searching else bound.term_list.terms.filter(retired=False)
    # Sorting keys alone, and not whole rows, is what keeps a one-letter query quick.
    best = list(matching(terms, query).values_list("pk", flat=True)[: MAX_SUGGESTIONS + 1])
    rows = Term.objects.in_bulk(best)
    return [_suggestion(rows[pk], bound, None if searching else vocabulary, words) for pk in best if pk in rows]


def _suggestion(term: Term, bound: BoundList, filled: Vocabulary | None, words: list[str]) -> Suggestion:
    choice = bound.choice(term.label, term.code, term.access)
    by_label = _holds(f"{term.code} {term.label}", words)
    alternative = "" if by_label else next((name for name in term.alternatives if _holds(name, words)), "")
    suggestion = Suggestion(choice.value, term.label, term.code, term.broader, alternative, term.retired)
    # A series with no default takes back the access that an earlier pick proposed.
    for meaning, value in ({Meaning.ACCESS: ""} | choice.fills if choice.fills else {}).items():
        if filled and meaning != bound.meaning and (sibling := filled.field_for(meaning)):
            # A series may restrict a package that somebody made public, but never the reverse.
            (suggestion.defaults if value in ("", PUBLIC) else suggestion.fills)[sibling.name] = value
    return suggestion


def _holds(name: str, words: list[str]) -> bool:
    key = search_key(name)
    return all(word in key for word in words)
