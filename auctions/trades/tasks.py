from auctions.trades.services import packs
from dmpsite.work import jobs

jobs.handler("trades.build_pack", "Build a bidders' pack", queue=jobs.BULK)(packs.build)
