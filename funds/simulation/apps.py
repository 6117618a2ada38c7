from dmpsite import extension_points


class SimulationConfig(extension_points.ExtendedApp):
    name = "funds.simulation"
