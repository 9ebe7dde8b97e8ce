from django.urls import include, path

from portal.accounts import views

urlpatterns = [
    path("", views.home, name="home"),
    path("setup/<str:token>/", views.setup, name="setup"),
    path("accounts/", include("allauth.urls")),
]
