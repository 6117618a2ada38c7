from dmpsite.work import jobs
from funds.services import allocations, approvals

jobs.handler("funds.allocate", "Allocate and post a loss")(allocations.allocate_service)
jobs.handler("funds.take_effect", "Apply an approved change")(approvals.take_effect)
