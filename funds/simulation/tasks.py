from dmpsite.work import jobs
from funds.simulation import batches

jobs.handler("simulation.batch", "Running a batch of a simulation", queue=jobs.SIMULATION)(batches.work_on)
