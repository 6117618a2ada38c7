from dmpsite.audit import heads
from dmpsite.work import jobs

jobs.handler("audit.send_head", "Send the signed head to the auditors", queue=jobs.BULK)(heads.send_head)
