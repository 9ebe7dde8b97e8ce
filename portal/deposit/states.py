from django.db import models
from django.utils.translation import gettext_lazy as _


class State(models.TextChoices):
    DRAFT = "draft", _("Draft")
    CHECKING = "checking", _("Being checked")
    REVIEW = "review", _("Waiting for review")
    RETURNED = "returned", _("Returned")
    QUEUED = "queued", _("Waiting to be sent")
    SENDING = "sending", _("Being sent")
    PROCESSING = "processing", _("Being archived")
    RECOVERING = "recovering", _("Confirming arrival")
    HALTED = "halted", _("Sending failed")
    ARCHIVED = "archived", _("Archived")
    REFUSED = "refused", _("Needs correcting")
    STOPPED = "stopped", _("Stopped")


OPEN = (State.DRAFT, State.RETURNED, State.REFUSED, State.STOPPED)
"""In its owner's hands."""
UNDER_WAY = (State.QUEUED, State.SENDING, State.PROCESSING, State.RECOVERING)
MAY_ARRIVE = (*UNDER_WAY, State.HALTED)
"""One that is halted waits for a person. It stays frozen, as an attempt may yet turn up in the archive."""
IN_FLIGHT = (State.CHECKING, *UNDER_WAY)
"""In the workers' hands."""
UNSENT = (State.CHECKING, State.REVIEW, State.QUEUED)
"""Submitted, and still possible to take back unless an earlier attempt may have arrived."""

TONES: dict[str, str] = {
    **dict.fromkeys(IN_FLIGHT, "busy"),
    State.REVIEW: "warn",
    State.RETURNED: "warn",
    State.ARCHIVED: "good",
    State.HALTED: "bad",
    State.REFUSED: "bad",
    State.STOPPED: "bad",
}
