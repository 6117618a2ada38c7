from dmpsite import extension_points


class ConsoleConfig(extension_points.ExtendedApp):
    name = "funds.console"
