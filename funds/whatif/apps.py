from dmpsite import extension_points


class WhatIfConfig(extension_points.ExtendedApp):
    name = "funds.whatif"
