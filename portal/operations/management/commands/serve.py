import os
import signal
import socket
import time
from argparse import ArgumentTypeError
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.management import CommandParser
from django.db import connection

from portal.accounts.first_run import setup_link
from portal.archives import trust
from portal.core.commands import PortalCommand
from portal.core.vault_folder import VaultFolder
from portal.operations import demo, embedded, processes, services, setup

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def port(text: str) -> int:
    if not 0 < int(text) < 65535:
        raise ArgumentTypeError("a port is a number from 1 to 65534")
    return int(text)


class Command(PortalCommand):
    help = "Run the portal, its workers, its queue and the built-in archive on this machine."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=port, default=8000, help="the portal's port; the vault takes the next one")
        parser.add_argument("--demo", action="store_true", help="add demonstration users, a fonds and a few packages")

    def handle(self, *args: Any, **options: Any) -> None:
        trust.require_roots()
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.default_int_handler)
        with (
            suppress(KeyboardInterrupt),
            embedded.listen(options["port"]) as web,
            embedded.listen(options["port"] + 1) as vault,
            embedded.sole_use(settings.DATA),
        ):
            self.prepare(web, vault)
            self.serve(web, vault, with_demo=options["demo"])

    def prepare(self, web: socket.socket, vault: socket.socket) -> None:
        data = settings.DATA
        settings.SITE_URL = (os.environ.get("TRAMESA_URL") or embedded.address(web)).rstrip("/")
        data.remember_address(settings.SITE_URL)
        setup.migrate()
        setup.require_vault(folder := VaultFolder.from_environment(data))
        setup.introduce(folder, setup.connect_vault(embedded.address(vault)))

    def serve(self, web: socket.socket, vault: socket.socket, with_demo: bool) -> None:
        foundations = [services.vault(vault), *services.queue(settings.DATA)]
        workers, pages = services.workers(), services.web(web)
        try:
            for service in (*foundations, *workers):
                service.start()
            trust.retry()
            # The pages come last, so that a ready portal has its demonstration in place.
            self.announce(demo.install() if with_demo else {})
            pages.start()
            connection.close()
            while True:
                time.sleep(0.2)
                for service in (*foundations, *workers, pages):
                    service.revive()
        finally:
            for number in _STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)
            processes.stop(pages, *workers)
            processes.stop(*foundations)

    def announce(self, passwords: dict[str, str]) -> None:
        lines = ["", f"Tramesa is at {settings.SITE_URL}/", f"Its data is in {settings.DATA.root}", ""]
        if passwords:
            lines += ["Sign in as:", *(f"  {name:<12}{password}" for name, password in passwords.items()), ""]
        if link := setup_link():
            lines += ["Create the first administrator with this link, which works once:", f"  {link}", ""]
        self.stdout.write("\n".join([*lines, "Press Ctrl-C to stop."]))
        self.stdout.flush()
