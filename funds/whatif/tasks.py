from dmpsite.work import jobs
from funds.whatif import services

jobs.handler("whatif.thresholds", "Finding a sandbox's thresholds", queue=jobs.SIMULATION)(services.work_out_thresholds)
