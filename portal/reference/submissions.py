"""Sending an authority record to the organisation's service, once."""

import hashlib
from datetime import timedelta

from django.utils import timezone
from lxml import etree

from portal.accounts.access import Access
from portal.audit.log import record
from portal.connectors.errors import OutcomeUnknown
from portal.connectors.saem.prolog import parse_file
from portal.packages.errors import InputError, TramesaError
from portal.packages.messages import Message
from portal.reference.models import Service, Submission

State = Submission.State
SENDING_MINUTES = 5
"""After so long, a sending that has no outcome is taken to have lost its process."""


def submit(access: Access, service: Service, name: str, data: bytes, *, again: bool = False) -> Submission:
    """A record that was accepted keeps its ARK. One that got no answer is sent only when asked for `again`."""
    data = etree.tostring(parse_file(data), encoding="UTF-8", xml_declaration=True)
    client, attempt = service.open(), {"file_name": name, "sent_at": timezone.now(), "state": State.UNKNOWN}
    submission, new = Submission.objects.get_or_create(
        organisation=access.fonds.organisation,
        service=service,
        sha256=hashlib.sha256(data).hexdigest(),
        defaults=attempt,
    )
    if submission.state == State.ACCEPTED:
        return submission
    is_recent = timezone.now() - submission.sent_at < timedelta(minutes=SENDING_MINUTES)
    if not new and submission.state == State.UNKNOWN and submission.error is None and is_recent:
        message = Message(
            "This record is being sent now. Look at the list again within %(minutes)s minutes.",
            minutes=SENDING_MINUTES,
        )
        raise InputError("record-on-its-way", message)
    unchanged = Submission.objects.filter(pk=submission.pk, sent_at=submission.sent_at, state=submission.state)
    if not new and not ((again or submission.state == State.FAILED) and unchanged.update(**attempt, error=None)):
        message = Message(
            "This record was sent before and got no answer, so the service may have it. Look there first, "
            "then choose to send it again."
        )
        raise InputError("record-unanswered", message)
    submission.refresh_from_db()
    try:
        submission.ark, submission.state = client.submit_record(data), State.ACCEPTED
    except TramesaError as error:
        submission.state = State.UNKNOWN if isinstance(error, OutcomeUnknown) else State.FAILED
        submission.error, submission.error_detail = error.message.to_json(), error.detail
    submission.save()
    details = {"file": name, "state": submission.state, "ark": submission.ark}
    record("reference.record_submitted", access.user, fonds=access.fonds.pk, **details)  # type: ignore[arg-type]
    return submission
