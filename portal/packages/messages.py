"""Text for users that is translated when it is shown, so it can be stored and written without Django."""

import re
from collections.abc import Callable, Mapping
from typing import Any

_VERBATIM = "%(text)s"
_FOLLOWED_CAUSE = re.compile(r"%\(cause\)s [A-Z]")
_ENDED = re.compile(r"[.!?…][\s\"'”»)]*$")

_translate: Callable[[str], str] = str
_language: Callable[[], str | None] = str


def use_translator(translate: Callable[[str], str], language: Callable[[], str | None] = str) -> None:
    """`language` gives the code of the reader's."""
    global _translate, _language
    _translate, _language = translate, language


def reader_language() -> str:
    """Its code, or blank where there is no reader."""
    return (_language() or "").partition("-")[0]


def sentence(text: object) -> str:
    """With a full stop, which an archive's own words may lack, so that another sentence can follow."""
    words = str(text).rstrip()
    return f"{words}." if words and not _ENDED.search(words) else words


class Message:
    """An English sentence with %(name)s placeholders, and the values that fill them."""

    def __init__(self, text: str, /, **params: object) -> None:
        self.text = text
        self.params = {
            name: value if isinstance(value, Message | int) else str(value) for name, value in params.items()
        }

    @classmethod
    def verbatim(cls, text: str) -> "Message":
        """Somebody else's words, such as an archive's fault, which are never translated."""
        return cls(_VERBATIM, text=text)

    @classmethod
    def by_language(cls, texts: Mapping[str, str], otherwise: "Message | str") -> "Message":
        """Words that somebody else has translated, keyed by language code."""
        return cls(_VERBATIM, text=otherwise, **{f"text:{code}": text for code, text in texts.items()})

    def __str__(self) -> str:
        if self.text == _VERBATIM and (translated := self.params.get(f"text:{reader_language()}")):
            return str(translated)
        text = _translate(self.text)
        if "cause" in self.params and _FOLLOWED_CAUSE.search(self.text):
            return text % (self.params | {"cause": sentence(self.params["cause"])})
        return text % self.params if self.params else text

    def __repr__(self) -> str:
        return f"Message({self.text!r}, **{self.params!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and (self.text, self.params) == (other.text, other.params)

    def __hash__(self) -> int:
        return hash(self.text)

    def to_json(self) -> dict[str, Any]:
        params = {name: value.to_json() if isinstance(value, Message) else value for name, value in self.params.items()}
        return {"text": self.text, "params": params}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Message":
        params = data["params"].items()
        return cls(data["text"], **{k: cls.from_json(v) if isinstance(v, dict) else v for k, v in params})
