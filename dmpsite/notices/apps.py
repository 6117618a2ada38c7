from dmpsite import extension_points


class NoticesConfig(extension_points.ExtendedApp):
    name = "dmpsite.notices"
