"""Sign-in providers on loopback that share no code with the portal: oidc-provider-mock, and pysaml2 as an IdP."""

from contextlib import contextmanager
from urllib.parse import urlsplit

import requests
from lxml import html
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from tests.support.needs import program
from tests.support.servers import in_background


class OpenIdProvider:
    id, login_path = "oidc", "/accounts/sso/oidc/login/"

    def __init__(self, url):
        self.url = url
        self.environment = {
            "TRAMESA_OIDC_ISSUER": url,
            "TRAMESA_OIDC_CLIENT_ID": "tramesa",
            "TRAMESA_OIDC_CLIENT_SECRET": "a secret",
            "TRAMESA_OIDC_NAME": "Town hall",
        }

    def enrol(self, subject, username, email="", groups=(), **claims):
        known = {"preferred_username": username, "email": email, "email_verified": True, "groups": list(groups)}
        requests.put(f"{self.url}/users/{subject}", json=known | claims, timeout=60).raise_for_status()

    def answer(self, client, request_url, subject):
        reply = requests.post(request_url, {"sub": subject}, allow_redirects=False, timeout=60)
        return client.get(reply.headers["Location"], follow=True)


@contextmanager
def openid_provider():
    from oidc_provider_mock import run_server_in_thread

    with run_server_in_thread() as server:
        yield OpenIdProvider(f"http://localhost:{server.server_port}")


class SamlProvider:
    id, login_path = "saml", "/accounts/saml/sso/login/"

    def __init__(self, url, folder, key_pair):
        self.url, self.folder, self.people, self.portal_metadata = url, folder, {}, None
        (folder / "key.pem").write_text(key_pair.key_pem)
        (folder / "certificate.pem").write_text(key_pair.certificate_pem)
        self.environment = {"TRAMESA_SAML_ENTITY_ID": f"{url}/idp", "TRAMESA_SAML_METADATA_URL": f"{url}/metadata"}

    def enrol(self, subject, username, email="", groups=()):
        known = {"subject-id": [subject], "uid": [username], "mail": [email], "groups": list(groups)}
        self.people[subject] = {name: values for name, values in known.items() if any(values)}

    def assertion_form(self, client, request_url, subject):
        self.portal_metadata = client.get("/accounts/saml/sso/metadata/").text
        return html.fromstring(requests.post(request_url, {"sub": subject}, timeout=60).text).forms[0]

    def answer(self, client, request_url, subject):
        form = self.assertion_form(client, request_url, subject)
        return client.post(urlsplit(form.action).path, dict(form.fields), follow=True)

    def respond(self, request):
        from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT, saml, xmldsig
        from saml2.config import IdPConfig
        from saml2.metadata import entity_descriptor
        from saml2.server import Server

        endpoints = {"single_sign_on_service": [(f"{self.url}/sso", BINDING_HTTP_REDIRECT)]}
        settings = {
            "entityid": f"{self.url}/idp",
            "service": {"idp": {"endpoints": endpoints, "policy": {"default": {"lifetime": {"minutes": 15}}}}},
            "key_file": str(self.folder / "key.pem"),
            "cert_file": str(self.folder / "certificate.pem"),
            "xmlsec_binary": program("xmlsec1"),
            "metadata": {"inline": [self.portal_metadata]} if self.portal_metadata else {},
        }
        configuration = IdPConfig().load(settings)
        if request.path == "/metadata":
            return Response(str(entity_descriptor(configuration)), mimetype="text/xml")
        server = Server(config=configuration)
        asked = server.response_args(server.parse_authn_request(request.args["SAMLRequest"]).message)
        asked.pop("name_id_policy")
        response = server.create_authn_response(
            self.people[request.form["sub"]],
            name_id=server.ident.transient_nameid(request.form["sub"], asked["sp_entity_id"]),
            authn={"class_ref": saml.AUTHN_PASSWORD},
            sign_assertion=True,
            sign_alg=xmldsig.SIG_RSA_SHA256,
            digest_alg=xmldsig.DIGEST_SHA256,
            **asked,
        )
        page = server.apply_binding(BINDING_HTTP_POST, str(response), asked["destination"], response=True)
        return Response(page["data"], mimetype="text/html")


@contextmanager
def saml_provider(folder, key_pair):
    program("xmlsec1")
    server = make_server("127.0.0.1", 0, Request.application(lambda request: provider.respond(request)))
    provider = SamlProvider(f"http://127.0.0.1:{server.server_port}", folder, key_pair)
    with server, in_background(server):
        yield provider
