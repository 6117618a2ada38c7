from dmpsite import extension_points


class FrontConfig(extension_points.ExtendedApp):
    name = "dmpsite.web.front"
