from dataclasses import dataclass, field
from typing import Any

ARCHIVISTS = "archivists"
"""The archive group that may deposit, and that reads its whole fonds."""
ADMINISTRATORS = "administrators"
"""Added only to a call that deletes, once an administrator has confirmed it."""
PORTAL_USER = "tramesa"
"""Who acts where no person does. No account can have this name."""


@dataclass(frozen=True)
class Identity:
    """Who acts, in which fonds, as a member of which archive groups."""

    user: str
    organisation: str = ""
    fonds: str = ""
    groups: tuple[str, ...] = ()
    by_code: bool = False
    """Whether `organisation` and `fonds` are codes, not aliases."""
    certificate: str = ""
    """The user's own certificate in PEM, where they have registered one."""
    fonds_options: dict[str, Any] = field(default_factory=dict, hash=False)
    """The values of the connector's `fonds_settings`."""
