"""A downloaded sheet keeps a mark of each cell in a hidden column, which later tells the cells that nobody edited."""

from collections.abc import Iterable

from portal.deposit.models import Described
from portal.deposit.models.described import digest_of

HEAD = "tramesa"
APPLIED = "applied"
"""Stands for the column that shows access as it is applied."""


def mark(item: Described, name: str, texts: Iterable[str]) -> str:
    """It is of that one deposit or document, so it says nothing of a row that was copied from it."""
    return digest_of([f"{type(item).__name__}{item.pk}", name, *texts])
