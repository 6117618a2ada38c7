"""The size of a default fund and each member's contribution. Start from `registry.method`."""
