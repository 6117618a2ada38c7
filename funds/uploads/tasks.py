from dmpsite.work import jobs
from funds.uploads import services

jobs.handler("uploads.work", "Read or store a file", queue=jobs.BULK, lease=300)(services.work)
jobs.handler("uploads.tidy", "Delete abandoned uploads", queue=jobs.BULK, lease=120, every=3600)(
    services.discard_abandoned
)
