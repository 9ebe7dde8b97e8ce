from django.urls import include, path

handler500 = "portal.core.errors.server_error"

urlpatterns = [
    path("", include("portal.accounts.urls")),
    path("", include("portal.reference.urls")),
    path("", include("portal.exports.urls")),
    path("", include("portal.deposit.urls")),
    path("", include("portal.search.urls")),
    path("", include("portal.retrieval.urls")),
    path("", include("portal.preservation.urls")),
    path("", include("portal.custody.urls")),
    path("administration/", include("portal.administration.urls")),
]
