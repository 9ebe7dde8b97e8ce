"""The vault's process: `gunicorn --config python:portal.gunicorn portal.vault.wsgi`, with one worker."""

import gettext
import logging
import os
from pathlib import Path

from portal.core.tracing import JsonFormatter
from portal.packages.messages import use_translator
from portal.vault.application import Application
from portal.vault.configuration import Configuration
from portal.vault.service import Service

os.umask(0o077)
logging.basicConfig()
logging.root.handlers[0].setFormatter(JsonFormatter())
logging.getLogger("portal").setLevel(os.environ.get("TRAMESA_LOG_LEVEL") or logging.WARNING)
_configuration = Configuration.from_environment()
_catalogue = gettext.translation(
    "django", Path(__file__).parents[1] / "locale", [_configuration.language], fallback=True
)
use_translator(_catalogue.gettext)

_service = Service(_configuration)
_service.start()
application = Application(_service)
