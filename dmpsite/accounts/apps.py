from importlib import import_module

from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "dmpsite.accounts"

    def ready(self) -> None:
        import_module("dmpsite.accounts.receivers")
