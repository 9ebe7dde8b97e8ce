"""The vault words what it stores in its own language, and what it hands to a reader in theirs."""

import gettext
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from portal.packages.messages import use_translator

_LOCALE = Path(__file__).parents[1] / "locale"
SPOKEN = ("en", *sorted(path.parent.name for path in _LOCALE.glob("*/LC_MESSAGES")))

_asked: ContextVar[str | None] = ContextVar("language", default=None)


def install(own: str) -> None:
    def current() -> str:
        return _asked.get() or own

    use_translator(lambda text: _catalogue(current()).gettext(text), current)


@contextmanager
def speaking(language: str | None) -> Iterator[None]:
    """One of `SPOKEN`, or None for the vault's own."""
    token = _asked.set(language)
    try:
        yield
    finally:
        _asked.reset(token)


@cache
def _catalogue(language: str) -> gettext.NullTranslations:
    return gettext.translation("django", _LOCALE, [language], fallback=True)
