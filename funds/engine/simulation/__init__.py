"""The simulation, which runs many drawn defaults through the engine. Every figure is model output.

report = simulate(Model(scenario, Uniform(0, 10**9)), runs=10_000, seed=1)
"""

from funds.engine.simulation.losses import Exponential, Lognormal, ModelError, Pareto, Stress, Uniform, parse_loss
from funds.engine.simulation.model import Auctions, Model
from funds.engine.simulation.report import Estimate, Figures, Report, report_document
from funds.engine.simulation.running import MAX_RUNS, run_documents, simulate

__all__ = [
    "MAX_RUNS",
    "Auctions",
    "Estimate",
    "Exponential",
    "Figures",
    "Lognormal",
    "Model",
    "ModelError",
    "Pareto",
    "Report",
    "Stress",
    "Uniform",
    "parse_loss",
    "report_document",
    "run_documents",
    "simulate",
]
