from importlib import import_module

from django.apps import AppConfig


class CatalogueConfig(AppConfig):
    name = "portal.catalogue"

    def ready(self) -> None:
        import_module(f"{self.name}.receivers")
