from dmpsite import extension_points


class FaultsConfig(extension_points.ExtendedApp):
    name = "benchmarks.faults.site"
