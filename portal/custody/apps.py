from importlib import import_module

from django.apps import AppConfig


class CustodyConfig(AppConfig):
    name = "portal.custody"

    def ready(self) -> None:
        import_module(f"{self.name}.closing.receivers")
        import_module(f"{self.name}.requests.receivers")
