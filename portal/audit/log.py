from django.contrib.auth.base_user import AbstractBaseUser

from portal.audit.models import Entry


def record(
    action: str,
    actor: AbstractBaseUser | None,
    *,
    fonds: int | None = None,
    organisation: int | None = None,
    package: str = "",
    **details: str | int | bool | list[str] | None,
) -> Entry:
    """Append to the log. `action` is one of `actions.LABELS`; `fonds` and `organisation` are primary keys."""
    return Entry.objects.create(
        action=action,
        actor=actor.get_username() if actor else "",
        fonds_id=fonds,
        organisation_id=organisation,
        package=package,
        details=details,
    )
