from django.urls import URLResolver

app_name = "custody"
urlpatterns: list[URLResolver] = []
