from dmpsite.work import jobs
from funds.sizing.services.watch import watch

jobs.handler("sizing.watch", "Prepare monthly determinations", queue=jobs.BULK, every=900)(watch)
jobs.handler("sizing.watch_one", "Compare Cover 2 with the last determination", queue=jobs.BULK)(watch)
