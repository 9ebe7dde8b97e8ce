from django.urls import include, path

app_name = "custody"
urlpatterns = [
    path("", include("portal.custody.dates.urls")),
    path("", include("portal.custody.requests.urls")),
    path("", include("portal.custody.closing.urls")),
]
