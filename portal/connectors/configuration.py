"""What a connector needs to reach its archive."""

from dataclasses import dataclass, field
from typing import Any

from portal.packages.keys import KeyPair
from portal.packages.messages import Message


@dataclass(frozen=True)
class Setting:
    """One option of a connector. Forms and command-line flags are made from these. Its type is that of its default."""

    name: str
    label: Message
    default: str | int | bool = ""
    help: Message | None = None
    choices: tuple[tuple[str, Message], ...] = ()
    required: bool = False
    secret: bool = False
    multiline: bool = False
    advanced: bool = False
    """Seldom changed, so forms fold it away."""


@dataclass(frozen=True)
class Configuration:
    url: str
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    """Values for the connector's settings, secrets included."""
    key_pair: KeyPair | None = field(default=None, repr=False)
    ca_bundle: str = ""
    """PEM certificates to trust for TLS, in place of the usual roots."""
    built_in: bool = False
    """Whether this is the portal's own vault."""
    timeout: float = 60
    published_limits: dict[str, int] = field(default_factory=dict)
    """The sizes in bytes that the archive last said it takes, under names that the connector chooses."""

    def option(self, setting: Setting) -> Any:
        return self.options.get(setting.name, setting.default)
