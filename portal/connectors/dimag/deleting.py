"""Deleting an object, or only its files. Either takes a DIMAG administrator, and passes through status 30."""

from portal.connectors.dimag.loadxml import MARKED, Item
from portal.connectors.dimag.service import Service
from portal.connectors.errors import ONLY_MARKED, NotFound, Refused, Unavailable
from portal.packages.messages import Message


def delete(service: Service, item: Item, status: str) -> None:
    if item.status < MARKED:
        service.change_status_code(item.aid, str(MARKED))
    try:
        service.change_status_code(item.aid, status)
    except NotFound:
        raise
    except (Refused, Unavailable) as error:
        # How DIMAG words its refusal of an ordinary account is not known, so its own words go along.
        message = Message(
            "Nothing was deleted, but it is now marked for deletion. Deleting takes a DIMAG administrator, "
            "which the portal's account may not be: ask one to finish it in DIMAG. %(cause)s",
            cause=error.message,
        )
        raise Refused(ONLY_MARKED, message, error.detail) from error
