"""Workers look for periodic jobs here."""

import portal.custody.dates.jobs  # noqa: F401
from portal.core.jobs import periodic
from portal.custody.requests import mail


@periodic(60)
def sweep_request_mail() -> None:
    mail.send.sweep()
