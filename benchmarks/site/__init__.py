"""The product's own site with one route more: the bare endpoint that bidding is measured against."""
