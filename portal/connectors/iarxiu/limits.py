"""How large a package may be: by the settings, or else as the archive says, or else as its guides do."""

import re

from portal.connectors.configuration import Configuration
from portal.connectors.exchange import MB, Limits
from portal.connectors.iarxiu.settings import FILE_MB, PACKAGE_MB, ROUTE, Route
from portal.connectors.iarxiu.soap import every, text
from portal.packages.xml import Element

_ROUTES = {
    "ingest": (Route.INGEST,),
    "zipingest": (Route.ZIP,),
    "offlineingest": (Route.OFFLINE,),
    "offlinezipingest": (Route.OFFLINE_ZIP,),
    "offlineuploadingest": (Route.UPLOAD, Route.UPLOAD_FILES),
}
_SIZE = re.compile(r"([0-9]{1,15}) ?(|b|kb?|mb?|gb?)")
_UNITS = {"b": 1, "k": 1000, "m": MB, "g": 1000 * MB}


def in_force(configuration: Configuration) -> Limits:
    route = Route(configuration.option(ROUTE))
    usual = route.limits
    package = configuration.option(PACKAGE_MB) * MB or configuration.published_limits.get(route, usual.package_bytes)
    file = configuration.option(FILE_MB) * MB or (
        usual.file_bytes if usual.file_bytes < usual.package_bytes else package
    )
    return Limits(package, min(file, package))


def read(reply: Element) -> dict[str, int]:
    """Bytes by route, from `GetIngestLimit`. What cannot be understood is passed over."""
    found: dict[str, int] = {}
    for limit in every(reply, "ingestLimit"):
        service = re.sub(r"[^a-z]|request$|service$", "", text(limit, "serviceName").lower())
        if size := _bytes(text(limit, "limit")):
            found |= {route.value: size for route in _ROUTES.get(service, ())}
    return found


def _bytes(limit: str) -> int:
    """The unit is not documented. No archive takes a million megabytes, nor less than a million bytes."""
    if not (size := _SIZE.fullmatch(limit.lower())):
        return 0
    number = int(size[1])
    return number * _UNITS[size[2][:1] or ("m" if number < MB else "b")]
