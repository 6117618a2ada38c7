from dmpsite import extension_points


class UploadsConfig(extension_points.ExtendedApp):
    name = "funds.uploads"
