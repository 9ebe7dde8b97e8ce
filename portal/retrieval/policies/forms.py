from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from portal.catalogue.policies.terms import LONGEST_TEXT, default_name, draw_up
from portal.connectors.policies import Policy, Reach, Target

_EVERYBODY, _GROUPS = "everybody", "groups"


class PolicyForm(forms.Form):
    name = forms.CharField(label=_("Name"), max_length=LONGEST_TEXT)
    description = forms.CharField(label=_("Description"), max_length=LONGEST_TEXT, required=False)
    audience = forms.ChoiceField(
        label=_("Open it to"),
        choices=[(_EVERYBODY, _("Every user of the archive in this fonds")), (_GROUPS, _("The archive groups below"))],
        widget=forms.RadioSelect,
    )
    with_files = forms.CharField(
        label=_("Groups that read descriptions and files"),
        help_text=_("One a line, as the archive names them."),
        widget=forms.Textarea({"rows": 2}),
        required=False,
    )
    descriptions_only = forms.CharField(
        label=_("Groups that read descriptions only"), widget=forms.Textarea({"rows": 2}), required=False
    )

    def __init__(self, data: Any, target: Target, held: Policy | None, title: str = "") -> None:
        """A new policy starts with no audience chosen."""
        super().__init__(data, initial=_initial(held) if held else {"name": default_name(target, title)})
        self._target = target

    def policy(self, policy_id: int | None) -> Policy:
        said = self.cleaned_data
        return draw_up(
            self._target,
            said["name"],
            said["description"],
            everybody=said["audience"] == _EVERYBODY,
            with_files=said["with_files"].splitlines(),
            descriptions_only=said["descriptions_only"].splitlines(),
            policy_id=policy_id,
        )


def _initial(policy: Policy) -> dict[str, str]:
    """A group whose reach is unknown gets the narrower one, and an audience that is in doubt must be chosen."""
    return {
        "name": policy.name,
        "description": policy.description,
        "audience": _GROUPS if not policy.everybody else "" if policy.groups else _EVERYBODY,
        "with_files": "\n".join(group.name for group in policy.groups if group.reach == Reach.FILES),
        "descriptions_only": "\n".join(group.name for group in policy.groups if group.reach != Reach.FILES),
    }
