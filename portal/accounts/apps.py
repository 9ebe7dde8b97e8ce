from importlib import import_module

from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "portal.accounts"

    def ready(self) -> None:
        for module in ("checks", "receivers"):
            import_module(f"{self.name}.{module}")
