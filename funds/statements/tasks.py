from dmpsite.work import jobs
from funds.statements.services import issuing

jobs.handler("statements.issue", "Issue statements", queue=jobs.BULK)(issuing.issue)
