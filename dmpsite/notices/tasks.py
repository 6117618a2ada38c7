from dmpsite.notices import services
from dmpsite.work import jobs

jobs.handler("notices.send_outbox", "Send e-mail", queue=jobs.BULK, lease=120)(services.send_outbox)
