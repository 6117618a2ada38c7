from dmpsite import extension_points


class WebConfig(extension_points.ExtendedApp):
    name = "dmpsite.web"
