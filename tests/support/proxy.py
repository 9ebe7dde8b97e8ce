"""A loopback HTTP proxy that records what passes and misbehaves on request.

    with running_proxy(vault.url) as proxy:
        connection.url = proxy.url
        proxy.drop_reply("OfflineUploadIngest")

A rule matches a SOAP operation's name, a servlet's (`upload`, `downloadByTicket`), or anything if it names nothing.
It applies once, or `times` times; `times=None` means until `clear()`. A rule's `times` counts down as it applies.
"""

import contextlib
import http.client
import re
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from tests.support.servers import in_background

HTML_PAGE = b"<!DOCTYPE html><html><head><title>Bad gateway</title></head><body><h1>Bad gateway</h1></body></html>"
_HOP_BY_HOP = {"connection", "content-length", "transfer-encoding", "keep-alive"}


@dataclass
class Exchange:
    operation: str
    method: str
    path: str
    headers: dict
    body: bytes
    status: int = 0
    reply_headers: dict = field(default_factory=dict)
    reply: bytes = b""


@dataclass
class _Rule:
    operation: str
    times: int | None
    act: object


def envelope(content):
    soap = "http://schemas.xmlsoap.org/soap/envelope/"
    return f'<s:Envelope xmlns:s="{soap}"><s:Body>{content}</s:Body></s:Envelope>'.encode()


def fault(text, code="Client"):
    return envelope(f"<s:Fault><faultcode>s:{code}</faultcode><faultstring>{text}</faultstring></s:Fault>")


class Proxy:
    def __init__(self, target):
        self.target = target
        self.url = ""
        self.exchanges = []
        self.stopping = threading.Event()
        self._rules = []
        self._lock = threading.Lock()

    def calls(self, operation):
        return [exchange for exchange in self.exchanges if exchange.operation == operation]

    def clear(self):
        with self._lock:
            self._rules.clear()

    def drop_request(self, operation="", times=1):
        """Hang up, and forward nothing."""
        return self._add(operation, times, lambda call: None)

    def drop_reply(self, operation="", times=1):
        """Forward, wait for the reply, then hang up."""
        return self._add(operation, times, lambda call: call.forward())

    def cut(self, operation="", times=1):
        """Forward, promise the whole reply and send half."""
        return self._add(operation, times, lambda call: call.forward().reply(whole=False))

    def delay(self, operation="", seconds=None, until=None, times=1):
        """Forward, then hold the reply for some seconds, until an Event is set, or else until the proxy stops."""

        def act(call):
            call.forward()
            (until or self.stopping).wait(seconds or 300)
            call.reply()

        return self._add(operation, times, act)

    def rewrite(self, operation, change, times=1):
        """Forward, and pass the reply's body through `change`."""

        def act(call):
            call.forward()
            call.exchange.reply = change(call.exchange.reply)
            call.reply()

        return self._add(operation, times, act)

    def answer(self, operation="", body=b"", status=200, headers=None, times=1, forward=False):
        """Reply in the target's place. With `forward`, the target gets the request all the same."""

        def act(call):
            if forward:
                call.forward()
            call.exchange.status, call.exchange.reply = status, body
            call.exchange.reply_headers = {"Content-Type": "text/xml; charset=utf-8", **(headers or {})}
            call.reply()

        return self._add(operation, times, act)

    def answer_html(self, operation="", status=502, times=1, forward=False):
        self.answer(operation, HTML_PAGE, status, {"Content-Type": "text/html"}, times, forward)

    def answer_fault(self, operation, text, code="Client", times=1):
        self.answer(operation, fault(text, code), 500, times=times)

    def _add(self, operation, times, act):
        with self._lock:
            self._rules.append(rule := _Rule(operation, times, act))
        return rule

    def act_for(self, exchange):
        with self._lock:
            self.exchanges.append(exchange)
            for rule in self._rules:
                if rule.operation in ("", exchange.operation) and rule.times != 0:
                    rule.times = rule.times and rule.times - 1
                    return rule.act
        return self.pass_on

    def pass_on(self, call):
        call.forward().reply()


class _Call(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        is_xml = "xml" in self.headers.get("Content-Type", "")
        named = is_xml and re.search(rb":Body\b[^>]*>\s*<(?:[\w.-]+:)?(\w+?)(?:Request)?[\s/>]", body)
        operation = named[1].decode() if named else urlsplit(self.path).path.rsplit("/", 1)[-1]
        self.exchange = Exchange(operation, self.command, self.path, dict(self.headers), body)
        # If either side has gone, the other finds the connection closed.
        with contextlib.suppress(OSError, http.client.HTTPException):
            self.server.proxy.act_for(self.exchange)(self)

    do_GET = do_POST

    def forward(self):
        exchange = self.exchange
        target = http.client.HTTPConnection(urlsplit(self.server.proxy.target).netloc, timeout=300)
        with contextlib.closing(target):
            target.request(exchange.method, exchange.path, exchange.body or None, exchange.headers)
            response = target.getresponse()
            exchange.status, exchange.reply_headers = response.status, dict(response.getheaders())
            exchange.reply = response.read()
        return self

    def reply(self, whole=True):
        body = self.exchange.reply
        self.send_response_only(self.exchange.status)
        for name, value in self.exchange.reply_headers.items():
            if name.lower() not in _HOP_BY_HOP:
                self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body if whole else body[: len(body) // 2])

    def log_message(self, *args):
        pass


@contextlib.contextmanager
def running_proxy(target="", tls=None, kind=Proxy):
    """With no target it is a stand-in that only `answer`s. `tls` is a server's SSLContext."""
    proxy = kind(target)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Call) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.proxy = proxy
        proxy.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        with in_background(server):
            try:
                yield proxy
            finally:
                proxy.stopping.set()
