from dmpsite.work import jobs
from funds.whatif import services

jobs.handler("whatif.thresholds", "Finding a sandbox's thresholds", queue=jobs.SIMULATION, lease=180)(
    services.work_out_thresholds
)
