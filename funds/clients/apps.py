from dmpsite import extension_points


class ClientsConfig(extension_points.ExtendedApp):
    name = "funds.clients"
