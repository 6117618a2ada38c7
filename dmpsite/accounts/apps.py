from importlib import import_module

from dmpsite import extension_points


class AccountsConfig(extension_points.ExtendedApp):
    name = "dmpsite.accounts"

    def ready(self) -> None:
        super().ready()
        import_module("dmpsite.accounts.receivers")
