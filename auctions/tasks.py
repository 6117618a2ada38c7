from auctions.services import rounds
from dmpsite.work import jobs

jobs.handler("auctions.close_round", "Close a round")(rounds.close_round)
jobs.handler("auctions.start_round", "Open a scheduled round")(rounds.start_round)
