from django.apps import AppConfig
from django.utils.translation import gettext

from portal.packages.messages import use_translator


class CoreConfig(AppConfig):
    name = "portal.core"

    def ready(self) -> None:
        use_translator(gettext)
