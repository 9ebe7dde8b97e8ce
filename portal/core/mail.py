"""E-mail in the reader's language."""

from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.core.mail import EmailMessage
from django.template import Context
from django.template.loader import get_template
from django.utils import translation


def send_mail(
    to: str, language: str, template: str, context: dict[str, Any], attachments: Sequence[tuple[str, bytes, str]] = ()
) -> None:
    """Send a plain-text template whose first line is the subject. Call it from a job, as it waits for the server."""
    with translation.override(language or settings.LANGUAGE_CODE):
        compiled = get_template(template).template  # type: ignore[attr-defined]
        text = compiled.render(Context({"site_url": settings.SITE_URL, **context}, autoescape=False))
    subject, _, body = text.strip().partition("\n")
    EmailMessage(" ".join(subject.split()), body.strip() + "\n", to=[to], attachments=list(attachments)).send()
