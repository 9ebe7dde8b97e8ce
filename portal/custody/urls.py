from django.urls import include, path

app_name = "custody"
urlpatterns = [
    path("", include("portal.custody.requests.urls")),
]
