from typing import Any

from django.conf import settings
from django.core.management import CommandParser
from filelock import FileLock

from portal.archives import rotation
from portal.audit.log import record
from portal.core.commands import PortalCommand


class Command(PortalCommand):
    help = "Encrypt every stored key, password and sign-in secret under a new key."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--retire", action="store_true", help="add no key, and forget the old ones afterwards")

    def handle(self, *args: Any, retire: bool, **options: Any) -> None:
        if settings.ENCRYPTION_KEYS:
            count = rotation.reencrypt()
            advice = "Only the first key in TRAMESA_ENCRYPTION_KEYS is still needed."
        else:
            count = self._rotate_key_file(retire)
            advice = (
                "The old keys are gone." if retire else "To forget the old keys, run `tramesa rotate_keys --retire`."
            )
        record("keys.rotated", None, secrets=count, retired=retire)
        self.stdout.write(f"Secrets encrypted again: {count}. {advice}")

    def _rotate_key_file(self, retire: bool) -> int:
        settings.DATA.create()
        with FileLock(settings.DATA.run / "rotation.lock"):
            if not retire:
                rotation.add_key()
            count = rotation.reencrypt()
            if retire:
                rotation.retire_old_keys()
        return count
