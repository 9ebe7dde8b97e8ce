from django.urls import path

from portal.custody.requests import archivist_views, reader_views

urlpatterns = [
    path("requests/", reader_views.mine, name="requests"),
    path("fonds/<int:fonds>/requests/new/", reader_views.ask, name="request-ask"),
    path("fonds/<int:fonds>/requests/<int:pk>/", reader_views.follow, name="request"),
    path("fonds/<int:fonds>/requests/<int:pk>/withdraw/", reader_views.withdraw, name="request-withdraw"),
    path("fonds/<int:fonds>/access-requests/", archivist_views.queue, name="request-queue"),
    path("fonds/<int:fonds>/access-requests/<int:pk>/", archivist_views.handle, name="request-handle"),
    path("fonds/<int:fonds>/access-requests/<int:pk>/refuse/", archivist_views.refuse, name="request-refuse"),
    path("fonds/<int:fonds>/access-requests/<int:pk>/end/", archivist_views.end, name="request-end"),
]
