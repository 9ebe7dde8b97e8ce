"""The one-time link that creates the first administrator."""

from django.conf import settings
from django.db import IntegrityError, transaction
from django.urls import reverse
from django.utils.crypto import constant_time_compare, salted_hmac

from portal.accounts import people
from portal.accounts.models import FirstRun, User
from portal.packages.errors import InputError
from portal.packages.messages import Message


def is_due() -> bool:
    return not FirstRun.objects.exists() and not User.objects.filter(is_superuser=True).exists()


def setup_link() -> str | None:
    """None once the portal has had a site administrator."""
    return settings.SITE_URL + reverse("setup", args=[_token()]) if is_due() else None


def accepts(token: str) -> bool:
    return constant_time_compare(token, _token()) and is_due()


def create_administrator(user: User) -> None:
    try:
        with transaction.atomic():
            FirstRun.objects.create(pk=1)
            user.is_superuser = True
            people.create(user, user)
    except IntegrityError:
        raise InputError("already-set-up", Message("This link has been used. Sign in instead.")) from None


def _token() -> str:
    # Derived from the secret key, so that every process and machine agrees on it and nothing stores it.
    return salted_hmac("first-run", "", algorithm="sha256").hexdigest()[:40]
