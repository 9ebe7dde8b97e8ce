from typing import Any

from allauth.account import forms as allauth
from django import forms
from django.contrib.auth.forms import BaseUserCreationForm
from django.utils.translation import get_language
from django.utils.translation import gettext_lazy as _

from portal.accounts import people
from portal.accounts.models import USERNAME, User

PASSWORD_HELP = _("At least 12 characters. A few unrelated words make a good one.")


class AccountForm(forms.ModelForm):
    email = forms.EmailField(label=_("E-mail address"), required=False, max_length=254)

    def clean_email(self) -> str:
        email = self.cleaned_data["email"].lower()
        if email and User.objects.exclude(pk=self.instance.pk).filter(email=email).exists():
            raise forms.ValidationError(_("Another account has this e-mail address."))
        return email


class NamedAccountForm(AccountForm):
    username = forms.RegexField(
        USERNAME,
        max_length=150,
        label=_("User name"),
        help_text=_("Archives will know you by this name, so it cannot be changed later."),
        error_messages={"invalid": _("Use letters without accents, digits and . _ - @ only.")},
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none"}),
    )

    class Meta:
        model = User
        fields = ["first_name", "last_name", "email", "username"]

    def clean_username(self) -> str:
        username = self.cleaned_data["username"]
        if people.is_taken(username):
            raise forms.ValidationError(_("This user name is taken."))
        return username


class NewAccountForm(NamedAccountForm, BaseUserCreationForm):
    def __init__(self, *args: Any, email: str = "", **kwargs: Any) -> None:
        super().__init__(*args, initial={"email": email}, **kwargs)
        self.instance.language = get_language()
        self.fields["email"].required, self.fields["email"].disabled = True, bool(email)
        self.fields["password1"].help_text, self.fields["password2"].help_text = PASSWORD_HELP, ""
        self.fields["username"].widget.attrs.pop("autofocus", None)
        for name, purpose in {"first_name": "given-name", "last_name": "family-name", "email": "email"}.items():
            self.fields[name].widget.attrs["autocomplete"] = purpose

    def validate_password_for_user(self, user: User, password_field_name: str = "password1") -> None:
        """Under the field that holds the password, not under its repetition."""
        super().validate_password_for_user(user, password_field_name)  # type: ignore[misc]


class ProfileForm(forms.ModelForm):
    class Meta:
        model = User
        fields = ["first_name", "last_name", "language"]
        help_texts = {"language": _("For pages on every device, and for e-mail.")}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        language: Any = self.fields["language"]
        language.choices = [("", _("As the browser asks")), *language.choices[1:]]


class _Plain(forms.Form):
    """allauth's forms in the portal's words, without placeholders that repeat the label."""

    LABELS = {
        "email": _("E-mail address"),
        "oldpassword": _("Current password"),
        "password1": _("New password"),
        "password2": _("New password again"),
    }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, field in self.fields.items():
            field.widget.attrs.pop("placeholder", None)
            field.label = self.LABELS[name]
            field.help_text = PASSWORD_HELP if name == "password1" else ""


class SignInForm(allauth.LoginForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["login"].label = _("User name or e-mail address")
        self.fields["login"].widget.attrs = {"autocomplete": "username", "autocapitalize": "none", "autofocus": True}
        self.fields["password"].widget.attrs.pop("placeholder")
        self.fields["password"].help_text = ""


class ChangePasswordForm(_Plain, allauth.ChangePasswordForm):
    pass


class AskPasswordLinkForm(_Plain, allauth.ResetPasswordForm):
    pass


class ChoosePasswordForm(_Plain, allauth.ResetPasswordKeyForm):
    pass
