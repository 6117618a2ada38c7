from dmpsite import extension_points


class MidPriceConfig(extension_points.ExtendedApp):
    name = "auctions.midprice"
