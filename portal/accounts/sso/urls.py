from allauth.socialaccount.providers.openid_connect import views as oidc
from allauth.socialaccount.providers.saml import views as saml
from django.urls import path

from portal.accounts.sso.views import departure, explaining_failure

urlpatterns = [
    path("sso/<slug:provider_id>/login/", departure(oidc.login), name="openid_connect_login"),
    path("sso/<slug:provider_id>/callback/", explaining_failure(oidc.callback), name="openid_connect_callback"),
    path("saml/<slug:organization_slug>/login/", departure(saml.login), name="saml_login"),
    path("saml/<slug:organization_slug>/acs/", saml.acs, name="saml_acs"),
    path("saml/<slug:organization_slug>/finish/", explaining_failure(saml.finish_acs), name="saml_finish_acs"),
    path("saml/<slug:organization_slug>/logout/", explaining_failure(saml.sls), name="saml_sls"),
    path("saml/<slug:organization_slug>/metadata/", explaining_failure(saml.metadata), name="saml_metadata"),
]
