from django.contrib.auth.forms import BaseUserCreationForm

from portal.accounts.models import User


class NewAccountForm(BaseUserCreationForm):
    class Meta:
        model = User
        fields = ["first_name", "last_name", "email", "username"]
