from dmpsite import extension_points


class ApiConfig(extension_points.ExtendedApp):
    name = "dmpsite.api"
