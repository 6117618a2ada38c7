from auctions.core.hooks import bid_verification, outlook, reports, rounds, tear_ups  # noqa: F401
