from dataclasses import dataclass

from django.conf import settings
from django.urls import reverse


@dataclass(frozen=True)
class Provider:
    id: str
    name: str
    login_url: str


def configured() -> list[Provider]:
    routes = {"oidc": ("openid_connect_login", "oidc"), "saml": ("saml_login", "sso")}
    providers = []
    for kind in settings.SOCIALACCOUNT_PROVIDERS.values():
        for app in kind["APPS"]:
            route, slug = routes[app["provider_id"]]
            providers.append(Provider(app["provider_id"], app["name"], reverse(route, args=[slug])))
    return providers
