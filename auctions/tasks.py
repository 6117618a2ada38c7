from auctions.services import costs, rounds
from dmpsite.work import jobs

jobs.handler("auctions.close_round", "Close a round")(rounds.close_round)
jobs.handler("auctions.start_round", "Open a scheduled round")(rounds.start_round)
jobs.handler("auctions.work_out_costs", "Work out what a ranking's bids would cost", queue=jobs.BULK)(
    costs.work_out_best
)
