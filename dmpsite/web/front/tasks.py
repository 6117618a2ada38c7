from dmpsite.web.front import barrier
from dmpsite.work import jobs

jobs.handler("front.tidy", "Forget web processes long gone", queue=jobs.BULK, every=86_400)(barrier.forget_old_rows)
