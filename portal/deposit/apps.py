from importlib import import_module

from django.apps import AppConfig


class DepositConfig(AppConfig):
    name = "portal.deposit"

    def ready(self) -> None:
        import_module(f"{self.name}.deletions")
        import_module(f"{self.name}.rechecks")
