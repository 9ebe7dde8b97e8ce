from typing import Any

from django.core.management.commands import makemessages


class Command(makemessages.Command):
    """Also collects `Message` texts, and leaves out what would make every change rewrite the catalogues."""

    xgettext_options = [*makemessages.Command.xgettext_options, "--keyword=Message"]
    msgmerge_options = [*makemessages.Command.msgmerge_options, "--no-fuzzy-matching"]

    def handle(self, *args: Any, **options: Any) -> None:
        ignored = [*options["ignore_patterns"], "tests", "bench", "build", "docs", "requirements", "terms"]
        options |= {"ignore_patterns": ignored, "add_location": "file", "no_obsolete": True, "no_wrap": True}
        super().handle(*args, **options)
