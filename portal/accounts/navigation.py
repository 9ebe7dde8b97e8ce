from typing import Any

from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject

from portal.accounts import totp
from portal.accounts.access import accesses
from portal.accounts.models import User
from portal.accounts.sso import providers


def context(request: HttpRequest) -> dict[str, Any]:
    """What the page header shows. It is lazy, so that a fragment costs no query."""
    user = getattr(request, "user", None)
    if not isinstance(user, User):
        return {"providers": providers.configured}
    mine = SimpleLazyObject(lambda: getattr(request, "accesses", None) or accesses(user))
    return {
        "providers": providers.configured,
        "access": getattr(request, "access", None),
        "totp_required": lambda: totp.is_required(user),
        "my_accesses": mine,
        "administers": lambda: user.is_superuser or any(access.may_administer for access in mine),
    }
