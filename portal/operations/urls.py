from django.urls import path

from portal.operations import health

urlpatterns = [
    path("healthz", health.ready, name="ready"),
    path("livez", health.alive, name="alive"),
]
