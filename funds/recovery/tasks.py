from dmpsite.work import jobs
from funds.recovery.services import ballots, reminders

jobs.handler("recovery.close_ballot", "Close a ballot")(ballots.close_ballot)
jobs.handler("recovery.remind", "Remind members to pay", queue=jobs.BULK, lease=120, every=900)(reminders.remind_all)
