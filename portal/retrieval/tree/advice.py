"""Tells an administrator how to come to delete restricted records, in the same words whether or not there is one."""

from collections.abc import Iterator
from contextlib import contextmanager

from portal.accounts.access import Access
from portal.accounts.authority import manages
from portal.connectors.errors import NotFound, Refused
from portal.packages.messages import Message

ADVICE = Message(
    "To delete restricted records, an administrator must be allowed to see them. A site administrator can allow that: "
    "they name a group under “Granted groups” in the fonds' “Link to the archive”, "
    "and add it to the “Archive groups” of the administrator's role."
)


@contextmanager
def advising(access: Access) -> Iterator[None]:
    try:
        yield
    except Refused as error:
        if (isinstance(error, NotFound) or error.code == "forbidden") and _may_lack_sight(access):
            message = Message("%(cause)s %(advice)s", cause=error.message, advice=ADVICE)
            raise type(error)(error.code, message, error.detail) from error
        raise


def _may_lack_sight(access: Access) -> bool:
    can_delete = any(status.deletes for status in access.archive.statuses)
    return can_delete and not access.may_review and manages(access.user, access.fonds)
