from dmpsite import extension_points


class WorkConfig(extension_points.ExtendedApp):
    name = "dmpsite.work"
