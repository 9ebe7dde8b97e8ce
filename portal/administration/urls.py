from django.urls import include, path

from portal.administration.overview import views as overview

app_name = "administration"
urlpatterns = [
    path("", overview.dashboard, name="dashboard"),
    path("", include("portal.administration.archives.urls")),
]
