from dmpsite import extension_points


class TradesConfig(extension_points.ExtendedApp):
    name = "auctions.trades"
