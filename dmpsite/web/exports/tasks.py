from dmpsite.web.exports import services
from dmpsite.work import jobs

jobs.handler(services.BUILD, "Build an export", queue=jobs.BULK)(services.build)
jobs.handler("exports.tidy", "Delete old exports", queue=jobs.BULK, every=600)(services.delete_expired)
