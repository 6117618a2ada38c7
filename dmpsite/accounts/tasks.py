from dmpsite.accounts.sessions import SessionStore
from dmpsite.work import jobs

jobs.handler("accounts.clear_sessions", "Forget expired sessions", queue=jobs.BULK, every=3600)(
    SessionStore.clear_expired
)
