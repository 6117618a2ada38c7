from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "dmpsite.accounts"

    def ready(self) -> None:
        from dmpsite.accounts import receivers

        receivers.connect()
