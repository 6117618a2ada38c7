from auctions.midprice.services import stages
from dmpsite.work import jobs

jobs.handler("midprice.close_stage", "Close a stage of a mid-price auction")(stages.close_stage)
