from dmpsite import extension_points


class ExportsConfig(extension_points.ExtendedApp):
    name = "dmpsite.web.exports"
