from dmpsite.notices import outbox, sending
from dmpsite.work import jobs

jobs.handler(outbox.SEND, "Send e-mail", queue=jobs.BULK)(sending.send_due)
jobs.handler("notices.retry_outbox", "Send e-mail that was held up", queue=jobs.BULK, every=5)(sending.send_due)
