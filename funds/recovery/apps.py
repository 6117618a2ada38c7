from dmpsite import extension_points


class RecoveryConfig(extension_points.ExtendedApp):
    name = "funds.recovery"
