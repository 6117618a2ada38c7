from dmpsite import extension_points


class AuctionsConfig(extension_points.ExtendedApp):
    name = "auctions.core"
    label = "auctions"  # signed audit heads store it
