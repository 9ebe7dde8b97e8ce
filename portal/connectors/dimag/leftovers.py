"""Clearing away exports whose place the portal never learnt, or which it could not remove at the time.

Only DIMAG's reply names an export's folder. So each export has a slip on the ramp while it lasts: an empty folder whose
name says what was asked for, and whose date says when.
"""

import logging
import posixpath
import re
import secrets
import time
from contextlib import closing, suppress
from datetime import datetime, tzinfo

from portal.connectors.dimag import marks
from portal.connectors.dimag.ramp import Ramp
from portal.connectors.errors import ConnectorError, Refused

logger = logging.getLogger(__name__)

DAY = 24 * 3600
CHANGE = "change-"
"""Starts the name of a folder from which a change is imported."""
_WINDOW = 3600
"""An export that appears later than this after its slip is not taken for the slip's."""
_SLIP = re.compile(r"(?:export|lost)-(?P<key>[0-9a-f]{20})-[0-9a-f]{8}")


class Slip:
    def __init__(self, ramp: Ramp, aid: str) -> None:
        self._ramp, self._name = ramp, f"{marks.key(aid)}-{secrets.token_hex(4)}"
        self._path = posixpath.join(ramp.subfolder, f"export-{self._name}")
        with suppress(Refused):  # An account that may not write there can still read records.
            ramp.claim(self._path)

    def settle(self, folder: str = "") -> None:
        """Remove the export, if there is one, and then the slip."""
        try:
            for path in filter(None, (folder, self._path)):
                self._ramp.remove(path)
        except ConnectorError as error:
            logger.warning("%s is left on the loading ramp: %s", folder or self._path, error.code)
            self.lose()

    def lose(self) -> None:
        with suppress(ConnectorError):  # It then counts as lost after a day.
            self._ramp.rename(self._path, lost := f"lost-{self._name}")
            self._path = posixpath.join(self._ramp.subfolder, lost)


def sweep(ramp: Ramp, zone: tzinfo) -> None:
    """It never fails the call that it rides on."""
    try:
        _sweep(ramp, zone)
    except ConnectorError as error:
        logger.warning("The loading ramp could not be cleared: %s", error.code)


def _sweep(ramp: Ramp, zone: tzinfo) -> None:
    times, now = ramp.times(ramp.subfolder), time.time()
    slips = {name: slip["key"] for name in times if (slip := _SLIP.fullmatch(name))}
    for name, key in slips.items():
        if _is_in_use(times, key):
            continue
        if folder := _export_of(ramp, key, times[name], zone):
            if _is_in_use(ramp.times(ramp.subfolder), key):  # It may be that of one who began since the first look.
                continue
            ramp.remove(folder)
        if folder or now - times[name] >= DAY:
            ramp.remove(posixpath.join(ramp.subfolder, name))
    for name, written in times.items():
        if re.fullmatch(CHANGE + "[0-9a-f]{20}", name) and now - written > 2 * DAY:
            ramp.remove(posixpath.join(ramp.subfolder, name))


def _is_in_use(times: dict[str, int], key: str) -> bool:
    """Two exports of one object cannot be told apart."""
    return any(name.startswith(f"export-{key}-") and time.time() - at < DAY for name, at in times.items())


def _export_of(ramp: Ramp, key: str, asked: int, zone: tzinfo) -> str:
    """The first export of that object after it was asked for. Other programs' exports lie there too."""
    days = {f"Export/{datetime.fromtimestamp(moment, zone):%Y/%m/%d}" for moment in (asked, asked + _WINDOW)}
    made = sorted((at, f"{day}/{name}") for day in days for name, at in ramp.times(day).items())
    return next((folder for at, folder in made if 0 <= at - asked <= _WINDOW and _key_of(ramp, folder) == key), "")


def _key_of(ramp: Ramp, folder: str) -> str:
    # Without its control file, DIMAG may still be writing it.
    with suppress(Refused):
        chunks = (chunk for chunk in ramp.read(f"{folder}/verz_obj.xml"))
        with closing(chunks):
            if top := re.search(rb"<aid>([^<]*)</aid>", next(chunks, b"")):
                return marks.key(top[1].decode(errors="replace").strip())
    return ""
