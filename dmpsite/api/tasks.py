from dmpsite.api import idempotency
from dmpsite.work import jobs

jobs.handler("api.forget_replies", "Forget old API replies", queue=jobs.BULK, every=3600)(idempotency.forget_old)
