from dmpsite import extension_points


class SizingConfig(extension_points.ExtendedApp):
    name = "funds.sizing"
