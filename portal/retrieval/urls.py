from django.urls import include, path

from portal.retrieval import views
from portal.retrieval.copies import views as copies

app_name = "retrieval"
# An id is the archive's to choose and may hold slashes, so it comes last.
urlpatterns = [
    path("fonds/<int:fonds>/packages/<path:package_id>", views.package, name="package"),
    path("fonds/<int:fonds>/download/<path:package_id>", views.download, name="download"),
    path("fonds/<int:fonds>/preview/<path:package_id>", views.preview, name="preview"),
    path("fonds/<int:fonds>/inline/<path:package_id>", views.inline, name="inline"),
    path("fonds/<int:fonds>/check/<path:package_id>", views.check, name="check"),
    path("fonds/<int:fonds>/viewer/<path:package_id>", views.viewer, name="viewer"),
    path("packages/<organisation>/<fonds>/<path:package_id>", views.locate, name="locate"),
    path("packages/zip/", views.bulk, name="bulk"),
    path("verify/", copies.ask, name="verify-ask"),
    path("verify/<path:code>", copies.verify, name="verify"),
    path("", include("portal.retrieval.policies.urls")),
    path("", include("portal.retrieval.tree.urls")),
]
