from auctions.drills import conductor
from dmpsite.work import jobs

jobs.handler("drills.advance", "Play a drill's next steps", queue=jobs.BULK)(conductor.advance)
jobs.handler("drills.advance_all", "Play the running drills", queue=jobs.BULK, every=2)(conductor.advance_all)
