from dmpsite import extension_points


class AccountsConfig(extension_points.ExtendedApp):
    name = "dmpsite.accounts"

    def ready(self) -> None:
        from dmpsite.accounts import receivers

        super().ready()
        receivers.connect()
