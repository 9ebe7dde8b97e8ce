"""The faults of the fault run. It kills only what descends from the run's own `serve`."""

import os
import signal
import threading
from collections import Counter
from contextlib import suppress

from redis import Redis, RedisError

from portal.core.data_folder import DataFolder
from tests.support.needs import eventually
from tests.support.site import descendants

_COMMANDS = {"web": " portal.wsgi", "worker": " portal worker", "queue": "unixsocket", "vault": " portal.vault.wsgi"}
_INGEST, _STATUS = "OfflineUploadIngest", "GetOfflineIngestStatus"
_OPERATIONS = (_INGEST, _INGEST, _STATUS, _STATUS, "upload", "GetUploadTicket", "Find")

KINDS = (
    *(f"{name} killed" for name in _COMMANDS),
    "worker killed mid-ingest",
    "vault killed mid-ingest",
    "Redis emptied",
    "request dropped",
    "reply dropped",
    "reply cut",
    "reply delayed",
)


def plan_faults(deposits, dice):
    """Before which deposit comes which fault, and on which call. The first of each kind is sure to meet its call."""
    count = min(deposits, max(len(KINDS), deposits // 2))
    faults = [(kind, _INGEST) for kind in dice.sample(KINDS, len(KINDS))]
    while len(faults) < count:
        faults += [(kind, dice.choice(_OPERATIONS)) for kind in dice.sample(KINDS, len(KINDS))]
    return dict(zip(sorted(dice.sample(range(deposits), count)), faults, strict=False))


class Saboteur:
    def __init__(self, site, proxy=None):
        self._site, self._proxy = site, proxy
        self._timers, self._traps, self._done = [], [], []

    def strike(self, kind, operation, dice):
        proxy = self._proxy
        match kind.split():
            case [name, "killed"]:
                self._soon(kind, dice, lambda: self._kill([dice.choice(self._processes(name))]))
            case [name, "killed", "mid-ingest"]:
                # The worst moment: the vault has taken a package, and the portal does not know it yet.
                self._traps.append((kind, proxy.rewrite(_INGEST, lambda reply: self._kill_all(name) or reply)))
            case ["Redis", "emptied"]:
                self._soon(kind, dice, lambda: eventually(self._empty_redis, "the queue"))
            case ["reply", "delayed"]:
                self._traps.append((kind, proxy.delay(operation, dice.uniform(0.5, 3))))
            case _:
                traps = {
                    "request dropped": proxy.drop_request,
                    "reply dropped": proxy.drop_reply,
                    "reply cut": proxy.cut,
                }
                self._traps.append((kind, traps[kind](operation)))

    def stand_down(self):
        """The faults that happened, by kind. A trap that no call sprang is not counted."""
        for timer in self._timers:
            timer.join()
        if self._proxy:
            self._proxy.clear()
        return Counter([*self._done, *(kind for kind, trap in self._traps if trap.times == 0)])

    def _soon(self, kind, dice, harm):
        def go_off():
            harm()
            self._done.append(kind)

        self._timers.append(timer := threading.Timer(dice.uniform(0, 1.5), go_off))
        timer.start()

    def _processes(self, name):
        def running():
            return sorted(pid for pid, line in descendants(self._site.process.pid).items() if _COMMANDS[name] in line)

        return eventually(running, f"a {name} process")

    def _kill_all(self, name):
        self._kill(self._processes(name))

    def _kill(self, pids):
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def _empty_redis(self):
        with suppress(RedisError), Redis(unix_socket_path=str(DataFolder(self._site.data).queue_socket)) as redis:
            return redis.flushall()
