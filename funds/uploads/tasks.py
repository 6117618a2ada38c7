from dmpsite.work import jobs
from funds.uploads import services

jobs.handler("uploads.work", "Read or store a file", queue=jobs.BULK)(services.read_then_preview_or_store)
jobs.handler("uploads.tidy", "Delete abandoned uploads", queue=jobs.BULK, every=3600)(services.discard_abandoned)
