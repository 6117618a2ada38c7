from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate


class DatabaseConfig(AppConfig):
    name = "dmpsite.db"

    def ready(self) -> None:
        from dmpsite.db import triggers

        # SQLite drops a table's triggers whenever a migration rebuilds it, so they are laid afresh after each run.
        post_migrate.connect(triggers.install, sender=apps.get_app_config("audit"))
