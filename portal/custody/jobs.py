"""Workers look for periodic jobs here."""

import portal.custody.dates.jobs  # noqa: F401
from portal.core.jobs import periodic
from portal.custody.closing import mail as closing_mail
from portal.custody.requests import mail as request_mail


@periodic(60)
def sweep_mail() -> None:
    closing_mail.send.sweep()
    request_mail.send.sweep()
