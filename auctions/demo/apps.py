from dmpsite import extension_points


class DemoConfig(extension_points.ExtendedApp):
    name = "auctions.demo"
