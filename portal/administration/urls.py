from django.urls import include, path

from portal.administration.audit import views as audit
from portal.administration.overview import views as overview

app_name = "administration"
urlpatterns = [
    path("", overview.dashboard, name="dashboard"),
    path("trusted-lists/", overview.retry_trusted_lists, name="trusted_lists"),
    path("people/", include("portal.administration.people.urls")),
    path("audit/", audit.log, name="audit"),
    path("audit/export/", audit.export, name="audit_export"),
    path("", include("portal.administration.archives.urls")),
]
