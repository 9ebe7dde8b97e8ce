"""Finding terms from what somebody has typed so far."""

from collections.abc import Iterable

from django.db.models import Case, QuerySet, When

from portal.packages.text import clean, fold
from portal.reference.models import Term

MAX_QUERY_LENGTH = 200
MAX_QUERY_WORDS = 8
# Keyboards lack these, and Unicode does not decompose them.
_AS_TYPED = str.maketrans({"œ": "oe", "æ": "ae", "·": "."})


def search_key(text: str) -> str:
    return fold(clean(text)).translate(_AS_TYPED)


def search_text(names: Iterable[str]) -> str:
    return "\n" + "".join(f"{search_key(name)}\n" for name in names if name)


def query_words(query: str) -> list[str]:
    return search_key(query[:MAX_QUERY_LENGTH]).split()[:MAX_QUERY_WORDS]


def matching(terms: QuerySet[Term], query: str) -> QuerySet[Term]:
    """The terms whose names hold every word: whole names first, then starts of names, then starts of words."""
    words = query_words(query)
    if not words:
        return terms.order_by("search", "pk")
    for word in words:
        terms = terms.filter(search__contains=word)
    phrase = " ".join(words)
    rank = Case(
        When(search__contains=f"\n{phrase}\n", then=0),
        When(search__contains=f"\n{phrase}", then=1),
        When(search__contains=f" {words[0]}", then=2),
        default=3,
    )
    return terms.order_by(rank, "search", "pk")
