from django.apps import AppConfig

from dmpsite import extension_points


class WebConfig(AppConfig):
    name = "dmpsite.web"

    def ready(self) -> None:
        extension_points.register_all()
