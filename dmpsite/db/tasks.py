from dmpsite.db import files
from dmpsite.work import jobs

jobs.handler("files.settle", "Delete files that a crash left behind", queue=jobs.BULK, every=3600)(
    files.settle_abandoned
)
