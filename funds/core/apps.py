from dmpsite import extension_points


class FundsConfig(extension_points.ExtendedApp):
    name = "funds.core"
    label = "funds"  # signed audit heads store it
