"""The vault's process: `gunicorn --config python:portal.gunicorn portal.vault.wsgi`, with one worker."""

import logging
import os

from portal.core.tracing import JsonFormatter
from portal.vault import languages
from portal.vault.application import Application
from portal.vault.configuration import Configuration
from portal.vault.faults import Away
from portal.vault.service import Service

os.umask(0o077)
logging.basicConfig()
logging.root.handlers[0].setFormatter(JsonFormatter())
logging.getLogger("portal").setLevel(os.environ.get("TRAMESA_LOG_LEVEL") or logging.WARNING)
_configuration = Configuration.from_environment()
languages.install(_configuration.language)


def _start() -> Service:
    service = Service(_configuration)
    service.start()
    return service


application = Application(_start)
try:
    application.open()
except Away as error:
    # It stays up, so that callers wait and lose nothing, and it opens once the folder is back.
    logging.getLogger(__name__).error("%s", error)
