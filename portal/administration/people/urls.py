from django.urls import path

from portal.administration.people import account_views, group_views, invitation_views, role_views

urlpatterns = [
    path("", role_views.table, name="people"),
    path("roles/new/", role_views.grant, name="grant"),
    path("roles/<int:membership>/", role_views.change, name="membership"),
    path("roles/<int:membership>/remove/", role_views.revoke, name="revoke"),
    path("<int:person>/", account_views.detail, name="person"),
    path("<int:person>/assertion/<int:fonds>/", role_views.assertion, name="assertion"),
    path("<int:person>/account/", account_views.edit, name="account"),
    path("<int:person>/active/", account_views.set_active, name="account_active"),
    path("<int:person>/password-link/", account_views.password_link, name="account_password_link"),
    path("<int:person>/two-step/remove/", account_views.remove_totp, name="account_remove_totp"),
    path("<int:person>/certificate/", account_views.certificate, name="account_certificate"),
    path("groups/", group_views.index, name="groups"),
    path("groups/<int:group>/", group_views.detail, name="group"),
    path("groups/<int:group>/add/", group_views.add_member, name="group_add"),
    path("groups/<int:group>/remove/<int:person>/", group_views.remove_member, name="group_remove"),
    path("groups/<int:group>/provider/", group_views.map_to_provider, name="group_provider"),
    path("groups/<int:group>/delete/", group_views.delete, name="group_delete"),
    path("invitations/", invitation_views.index, name="invitations"),
    path("invitations/new/", invitation_views.invite, name="invite"),
    path("invitations/<uuid:invitation>/withdraw/", invitation_views.withdraw, name="invitation_withdraw"),
]
