from dmpsite.accounts import invitations, passwords
from dmpsite.accounts.sessions import SessionStore
from dmpsite.work import jobs

jobs.handler("accounts.mail_invitation", "Send an invitation", queue=jobs.BULK, lease=60)(invitations.mail)
jobs.handler("accounts.mail_reset", "Send a password reset", queue=jobs.BULK, lease=60)(passwords.mail_reset)
jobs.handler("accounts.clear_sessions", "Forget expired sessions", queue=jobs.BULK, lease=120, every=3600)(
    SessionStore.clear_expired
)
