from auctions.services import rounds
from dmpsite.work import jobs

jobs.handler("auctions.close_round", "Close a round")(rounds.close_round)
