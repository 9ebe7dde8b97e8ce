"""Looks into a ZIP, tar or 7z file that stays closed."""

from contextlib import suppress

from portal.packages.containers import Member, is_container, open_container
from portal.packages.errors import InputError
from portal.packages.exchange.finding import read_source


def rule_in_container(member: Member) -> str | None:
    """None unless it holds a package. Blank if that has no rule on access."""
    if is_container(member.path):
        with suppress(InputError), member.open() as stream, open_container(stream, member.path) as contents:
            if (source := read_source(contents.members)).kinds:
                return next(iter(source.rules.values()), "")
    return None
