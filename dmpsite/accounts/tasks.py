from dmpsite.accounts import invitations
from dmpsite.work import jobs

jobs.handler("accounts.mail_invitation", "Send an invitation", queue=jobs.BULK, lease=60)(invitations.mail)
