"""An RFC 3161 timestamp server on loopback."""

import threading
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from asn1crypto import keys, pem, tsp, x509
from pyhanko.sign.timestamps import DummyTimeStamper

from portal.packages.keys import KeyPair
from tests.support.servers import in_background


@cache
def _stamper():
    pair = KeyPair.generate("Timestamp server")
    certificate, key = (pem.unarmor(text.encode())[2] for text in (pair.certificate_pem, pair.key_pem))
    return DummyTimeStamper(x509.Certificate.load(certificate), keys.PrivateKeyInfo.load(key))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = tsp.TimeStampReq.load(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.was_asked.set()
        self.server.may_answer.wait()
        reply = b"<html>Down</html>" if self.server.is_down else _stamper().request_tsa_response(request).dump()
        with suppress(ConnectionError):
            self.send_response(503 if self.server.is_down else 200)
            self.send_header("Content-Type", "text/html" if self.server.is_down else "application/timestamp-reply")
            self.end_headers()
            self.wfile.write(reply)

    def log_message(self, *arguments):
        pass


@contextmanager
def timestamp_server():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.url, server.is_down = f"http://127.0.0.1:{server.server_port}/", False
        server.was_asked, server.may_answer = threading.Event(), threading.Event()
        server.may_answer.set()
        with in_background(server):
            try:
                yield server
            finally:
                server.may_answer.set()
