"""What mail about closings and about requests have in common."""

import logging
from datetime import datetime, timedelta
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from portal.accounts.models import Membership, Role, User
from portal.core.leases import Pause
from portal.core.mail import send_mail

logger = logging.getLogger(__name__)

RETRY_SECONDS = 300
GIVE_UP_AFTER = timedelta(days=3)


def archivists_of(fonds_id: int) -> QuerySet[User]:
    """Those who can be mailed."""
    return Membership.objects.filter(fonds=fonds_id, role=Role.ARCHIVIST).holders().exclude(email="")


def attempt(user: User, language: str, template: str, context: dict[str, Any], *, about: str, since: datetime) -> Pause:
    """How long to wait before trying again. None once it is sent or given up."""
    try:
        send_mail(user.email, language, template, context)
    except OSError as error:
        logger.warning("Could not tell %s of %s: %s", user.username, about, error)
        if timezone.now() - since < GIVE_UP_AFTER:
            return RETRY_SECONDS
    return None
