"""Each form offers only what its administrator manages. The services check that again."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib.auth.models import Group
from django.utils.translation import gettext_lazy as _

from portal.accounts import authority
from portal.accounts.forms import AccountForm
from portal.accounts.groups import LONGEST_NAME
from portal.accounts.memberships import clean_archive_groups
from portal.accounts.models import Role, User
from portal.accounts.sso import providers
from portal.archives.models import Fonds, Organisation
from portal.packages.errors import InputError

_ROLES = {
    Role.RESEARCHER: _("Researcher: searches and downloads"),
    Role.CLERK: _("Clerk: also deposits"),
    Role.ARCHIVIST: _("Archivist: also reviews, keeps the lists and reads the whole fonds"),
    Role.ADMIN: _("Administrator: manages the people and settings of the whole organisation"),
}


class FondsField(forms.ModelChoiceField):
    def label_from_instance(self, fonds: Fonds) -> str:
        return f"{fonds.organisation} / {fonds}"


class PersonField(forms.ModelChoiceField):
    def label_from_instance(self, user: User) -> str:
        return f"{user} ({user.username})" if user.get_full_name() else user.username


class ArchiveGroupsField(forms.CharField):
    widget = forms.Textarea({"rows": 2})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        try:
            return clean_archive_groups(super().clean(value).splitlines())
        except InputError as error:
            raise forms.ValidationError(str(error)) from error


class ManagerForm(forms.Form):
    def __init__(self, administrator: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.administrator = administrator
        self.narrow(self.fields)

    def narrow(self, fields: dict[str, Any]) -> None:
        """Fill the choices for this administrator."""

    def others(self) -> Any:
        people = authority.visible_people(self.administrator).filter(is_active=True).order_by("username")
        return people if self.administrator.is_superuser else people.exclude(pk=self.administrator.pk)


class TermsForm(ManagerForm):
    role = forms.ChoiceField(label=_("Role"), choices=_ROLES, widget=forms.RadioSelect, initial=Role.RESEARCHER)
    archive_groups = ArchiveGroupsField(
        label=_("Archive groups"),
        required=False,
        help_text=_("One on each line. The archive opens restricted records to the groups that it knows."),
    )
    metadata_only = forms.BooleanField(label=_("Descriptions only, no files"), required=False)


class FondsTermsForm(TermsForm):
    fonds = FondsField(Fonds.objects.none(), label=_("Fonds"))

    def narrow(self, fields: dict[str, Any]) -> None:
        fonds = fields["fonds"].queryset = authority.managed_fonds(self.administrator).filter(active=True)
        if len(only := fonds[:2]) == 1:
            fields["fonds"].initial = only[0].pk


class GrantForm(FondsTermsForm):
    user = PersonField(User.objects.none(), label=_("Person"), required=False)
    group = forms.ModelChoiceField(Group.objects.none(), label=_("Or a group"), required=False)

    field_order = ["user", "group", "fonds"]

    def narrow(self, fields: dict[str, Any]) -> None:
        super().narrow(fields)
        fields["user"].queryset = self.others()
        fields["group"].queryset = authority.visible_groups(self.administrator).order_by("name")
        if not fields["group"].queryset.exists():
            del fields["group"]

    def clean(self) -> None:
        data = self.cleaned_data
        holders = [holder for name in ("user", "group") if (holder := data.pop(name, None))]
        if len(holders) != 1:
            raise forms.ValidationError(_("Choose either a person or a group."))
        data["holder"] = holders[0]
        # Saving over it would silently drop its limits.
        if "fonds" in data and holders[0].memberships.filter(fonds=data["fonds"]).exists():
            raise forms.ValidationError(_("They already have a role in this fonds. Open it to change it."))


class InvitationForm(FondsTermsForm):
    email = forms.EmailField(label=_("E-mail address"), max_length=254)
    language = forms.ChoiceField(label=_("Language of the invitation"), choices=settings.LANGUAGES)

    field_order = ["email", "language", "fonds"]

    def narrow(self, fields: dict[str, Any]) -> None:
        super().narrow(fields)
        if self.administrator.is_superuser:
            fields["fonds"].required, fields["fonds"].empty_label = False, _("None yet")


class PeopleFilter(ManagerForm):
    q = forms.CharField(label=_("Name or e-mail address"), required=False, max_length=200)
    organisation = forms.ModelChoiceField(
        Organisation.objects.none(), label=_("Organisation"), required=False, empty_label=_("All")
    )

    def narrow(self, fields: dict[str, Any]) -> None:
        fields["organisation"].queryset = authority.managed_organisations(self.administrator)
        if fields["organisation"].queryset.count() < 2:
            del fields["organisation"]


class GroupForm(ManagerForm):
    name = forms.CharField(label=_("Name"), max_length=LONGEST_NAME)
    organisation = forms.ModelChoiceField(
        Organisation.objects.none(),
        label=_("Organisation"),
        empty_label=None,
        help_text=_("Its administrators keep the group, which can have roles in its fonds only."),
    )

    def narrow(self, fields: dict[str, Any]) -> None:
        fields["organisation"].queryset = authority.managed_organisations(self.administrator)
        if self.administrator.is_superuser:
            fields["organisation"].required, fields["organisation"].empty_label = False, _("None: the whole portal")


class MemberForm(ManagerForm):
    user = PersonField(User.objects.none(), label=_("Add a person"))

    def narrow(self, fields: dict[str, Any]) -> None:
        fields["user"].queryset = self.others()


class ProviderForm(forms.Form):
    provider = forms.ChoiceField(
        label=_("Who decides the members"),
        required=False,
        choices=lambda: [("", _("Administrators")), *((known.id, known.name) for known in providers.configured())],
    )
    provider_group = forms.CharField(
        label=_("The group's name at the provider"),
        required=False,
        max_length=500,
        help_text=_("Exactly as the provider sends it. Changing this empties the group until people sign in again."),
    )

    def clean(self) -> None:
        if self.cleaned_data.get("provider") and not self.cleaned_data.get("provider_group"):
            self.add_error("provider_group", _("Give the name that the provider sends."))


class EditAccountForm(AccountForm):
    class Meta:
        model = User
        fields = ["first_name", "last_name", "email", "is_superuser"]
        labels = {"is_superuser": _("Site administrator")}
        help_texts = {"is_superuser": _("Manages every organisation, every account and the connections to archives.")}


class CertificateForm(forms.Form):
    file = forms.FileField(label=_("Certificate file"), help_text=_("A .cer, .crt or .pem file, with no private key."))
