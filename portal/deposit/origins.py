"""Where each value of a description came from."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, Self

from portal.accounts.models import User


class How(StrEnum):
    GUESSED = auto()
    """From a name or a file's date."""
    DEFAULTED = auto()
    """From the template, the fonds or the series."""
    READ = auto()
    """From the manifest of a package that another system made."""
    CHOSEN = auto()


BATCH_SHEET, OWN_SHEET = "batch", "own"


@dataclass(frozen=True)
class Origin:
    how: How
    version: int = 0
    """Of the deposit, when the value was set."""
    user: str = ""
    name: str = ""
    sheet: str = ""
    """The kind of sheet that it came from, if any: a batch's, or a case file's own."""
    former: tuple[str, ...] = ()
    """Digests of the last values before this one. By them, an outdated sheet is told from a corrected one."""
    was_opened: bool = False
    """Of access: somebody had chosen to make it public before."""

    @classmethod
    def choice_of(cls, user: User, version: int) -> Self:
        return cls(How.CHOSEN, version, user.username, str(user))

    @property
    def is_chosen(self) -> bool:
        return self.how == How.CHOSEN

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(**{**data, "how": How(data["how"]), "former": tuple(data.get("former", ()))})
