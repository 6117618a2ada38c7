from dmpsite import extension_points


class StatementsConfig(extension_points.ExtendedApp):
    name = "funds.statements"
