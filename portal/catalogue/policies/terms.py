"""What a person asks for, checked and made into a policy."""

from collections.abc import Iterable

from portal.accounts.memberships import clean_archive_groups
from portal.catalogue.lookup import is_id
from portal.connectors.errors import NotFound
from portal.connectors.policies import Policy, PolicyGroup, Reach, Target
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean, one_line

LONGEST_TEXT = 250
LONGEST_SERIES = 500


def target_of(series: str = "", package_id: str = "") -> Target:
    """A blank is never taken for the whole fonds."""
    series, package_id = clean(series).strip(), package_id.strip()
    if bool(series) == bool(package_id):
        raise InputError("policy-target", Message("Name either a series or a record."))
    if package_id and not is_id(package_id):
        raise NotFound
    if len(series) > LONGEST_SERIES:
        message = Message("A series' title has at most %(most)s characters.", most=LONGEST_SERIES)
        raise InputError("policy-target", message)
    return Target(series, package_id)


def default_name(target: Target, title: str = "") -> str:
    """`title` is its record's."""
    return one_line(target.series or title or target.package_id)[:LONGEST_TEXT]


def draw_up(
    target: Target,
    name: str,
    description: str = "",
    *,
    everybody: bool = False,
    with_files: Iterable[str] = (),
    descriptions_only: Iterable[str] = (),
    policy_id: int | None = None,
) -> Policy:
    name, description = one_line(name), one_line(description)
    if not name:
        raise InputError("policy-name", Message("Give the policy a name."))
    if max(len(name), len(description)) > LONGEST_TEXT:
        message = Message("A policy's name and description have at most %(most)s characters each.", most=LONGEST_TEXT)
        raise InputError("policy-name", message)
    reaches = {Reach.FILES: with_files, Reach.DESCRIPTIONS: descriptions_only}
    groups = sorted(
        PolicyGroup(group, reach) for reach, names in reaches.items() for group in clean_archive_groups(names)
    )
    if everybody == bool(groups):
        raise InputError("policy-audience", Message("Open it either to everybody, or to the groups that you name."))
    if len({group.name.casefold() for group in groups}) < len(groups):
        raise InputError("policy-audience", Message("Name each group only once."))
    return Policy(target, name, description, everybody, tuple(groups), policy_id)
