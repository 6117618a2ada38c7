from dmpsite import extension_points


class DrillsConfig(extension_points.ExtendedApp):
    name = "auctions.drills"
