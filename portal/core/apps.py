from django.apps import AppConfig
from django.utils.translation import get_language, gettext

from portal.packages.messages import use_translator


class CoreConfig(AppConfig):
    name = "portal.core"

    def ready(self) -> None:
        use_translator(gettext, get_language)
