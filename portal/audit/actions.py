"""What each recorded action is called on a page."""

from django.utils.translation import gettext_lazy as _

LABELS = {
    "account.signed_in": _("Signed in"),
    "account.sign_in_failed": _("Sign-in failed"),
    "account.signed_out": _("Signed out"),
    "account.created": _("Account created"),
    "account.changed": _("Account changed"),
    "account.deactivated": _("Account deactivated"),
    "account.reactivated": _("Account reactivated"),
    "account.password_changed": _("Password changed"),
    "account.password_link_issued": _("Password link issued"),
    "account.totp_enabled": _("Two-step sign-in turned on"),
    "account.totp_disabled": _("Two-step sign-in turned off"),
    "account.recovery_codes_renewed": _("Recovery codes renewed"),
    "account.provider_linked": _("Sign-in provider linked"),
    "account.certificate_registered": _("Personal certificate registered"),
    "account.certificate_removed": _("Personal certificate removed"),
    "membership.granted": _("Role given"),
    "membership.revoked": _("Role removed"),
    "group.saved": _("Group saved"),
    "group.deleted": _("Group deleted"),
    "group.member_added": _("Added to a group"),
    "group.member_removed": _("Removed from a group"),
    "invitation.sent": _("Invitation sent"),
    "invitation.withdrawn": _("Invitation withdrawn"),
    "invitation.accepted": _("Invitation accepted"),
    "audit.exported": _("Audit log exported"),
}


def label(action: str) -> str:
    return str(LABELS.get(action, action))


def choices() -> list[tuple[str, str]]:
    return sorted(((action, label(action)) for action in LABELS), key=lambda choice: choice[1].casefold())
