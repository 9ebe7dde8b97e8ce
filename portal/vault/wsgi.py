"""The vault's process: `gunicorn --config python:portal.gunicorn portal.vault.wsgi`, with one worker."""

import gettext
import logging
import os
from pathlib import Path

from portal.packages.messages import use_translator
from portal.vault.application import Application
from portal.vault.configuration import Configuration
from portal.vault.service import Service

os.umask(0o077)
logging.basicConfig(format="%(asctime)s vault %(levelname)s %(message)s")
_language = os.environ.get("TRAMESA_LANGUAGE", "en")
use_translator(gettext.translation("django", Path(__file__).parents[1] / "locale", [_language], fallback=True).gettext)

_service = Service(Configuration.from_environment())
_service.start()
application = Application(_service)
