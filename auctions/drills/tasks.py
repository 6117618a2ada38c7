from auctions.drills import conductor
from dmpsite.work import jobs

jobs.handler("drills.advance", "Play a drill's next steps", queue=jobs.BULK, lease=60)(conductor.advance)
jobs.handler("drills.advance_all", "Play the running drills", queue=jobs.BULK, lease=30, every=2)(conductor.advance_all)
