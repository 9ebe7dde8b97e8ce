"""Answers the administration service's requests, and passes all else on as `OpenIArxiu` does.

Operations come in desks. A desk is an object with a method for each operation, named as the operation is, which takes
the request's payload and returns the reply's children, or raises `Fault`.
"""

from lxml import etree
from lxml.builder import ElementMaker

from tests.support.open_iarxiu import OpenIArxiu
from tests.support.proxy import envelope, fault

NAMESPACE = "http://schemas.core.iarxiu.hp.com/2.0/administration"
E = ElementMaker(namespace=NAMESPACE, nsmap={None: NAMESPACE})


class Fault(Exception):
    """Takes the fault's text, and "Server" where it is not the client's."""


class AdministeredIArxiu(OpenIArxiu):
    def __init__(self, target, key_pair):
        super().__init__(target, key_pair)
        self.desks = []
        self.permitted = True
        """Whether the portal's certificate has the administration flag."""
        self.administration = []
        """The exchanges with this service, each request as the portal signed it."""

    def add(self, desk):
        self.desks.append(desk)
        return desk

    def act_for(self, exchange):
        if _payload(exchange) is None:
            return super().act_for(exchange)
        self.administration.append(exchange)
        return super(OpenIArxiu, self).act_for(exchange)

    def pass_on(self, call):
        exchange = call.exchange
        if (request := _payload(exchange)) is None:
            return super().pass_on(call)
        exchange.reply_headers = {"Content-Type": "text/xml; charset=utf-8"}
        try:
            reply = E(f"{exchange.operation}Response", *self._answer(exchange.operation, request))
            exchange.status, exchange.reply = 200, envelope(etree.tostring(reply, encoding="unicode"))
        except Fault as error:
            exchange.status, exchange.reply = 500, fault(*error.args)
        return call.reply()

    def _answer(self, operation, request):
        if not self.permitted:
            # What Spring makes of a security exception: a fault of the server's, with no code.
            raise Fault("Access is denied", "Server")
        for desk in self.desks:
            if hasattr(desk, operation):
                return getattr(desk, operation)(request)
        raise Fault(f"No endpoint for {operation}")


def _payload(exchange):
    if "xml" not in exchange.headers.get("Content-Type", ""):
        return None
    return etree.fromstring(exchange.body).find(f"{{*}}Body/{{{NAMESPACE}}}*")
