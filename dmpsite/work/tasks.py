from dmpsite.work import jobs, trouble

jobs.handler("work.tidy", "Forget old jobs", queue=jobs.BULK, every=86_400)(trouble.forget_old_rows)
