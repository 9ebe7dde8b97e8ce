from django.urls import path

from portal.retrieval.policies import views

urlpatterns = [
    path("fonds/<int:fonds>/policies/", views.index, name="policies"),
    path("fonds/<int:fonds>/policies/set/", views.set_policy, name="policy-set"),
    path("fonds/<int:fonds>/policies/<int:policy_id>/", views.set_policy, name="policy-change"),
    path("fonds/<int:fonds>/policies/<int:policy_id>/remove/", views.remove, name="policy-remove"),
]
