from dmpsite import extension_points


class AuditConfig(extension_points.ExtendedApp):
    name = "dmpsite.audit"
