"""The standard templates store their terms in Catalan. People read and type them in their own language."""

import csv
from functools import cache, lru_cache
from importlib.resources import files

from django.conf import settings
from django.utils import translation
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from portal.packages.text import fold
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Field

_ADJECTIVES = {
    PUBLIC: ("public", "publico", "offentlich"),
    RESTRICTED: ("restricted", "restringit", "restringido", "restreint", "eingeschrankt"),
}


def term_label(term: str) -> str:
    return _labels((translation.get_language() or settings.LANGUAGE_CODE).partition("-")[0]).get(term, term)


def term_for(field: Field, text: str) -> str:
    """The field's term that the text names in any language, or else the text."""
    terms = (*field.choices, field.default) if field.default else field.choices
    return _by_label(terms).get(fold(text), text) if terms and text not in terms else text


@cache
def _labels(language: str) -> dict[str, str]:
    rows = csv.DictReader((files("portal") / "locale" / "terms.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    with translation.override(language):
        return {row["ca"]: row.get(language, row["ca"]) for row in rows} | {
            PUBLIC: _("Public access"),
            RESTRICTED: _("Restricted access"),
            # Translators: in Catalan, "Unitat documental composta".
            "Unitat documental composta": pgettext("level of description", "Case file"),
            # Translators: in Catalan, "Unitat documental simple".
            "Unitat documental simple": pgettext("level of description", "Single document"),
        }


@lru_cache(maxsize=64)
def _by_label(terms: tuple[str, ...]) -> dict[str, str]:
    """A term's own spelling comes before any other term's label."""
    labels = {fold(_labels(code).get(term, term)): term for code, _name in settings.LANGUAGES for term in terms}
    labels |= {word: term for term in terms for word in _ADJECTIVES.get(term, ())}
    return labels | {fold(term): term for term in terms}
