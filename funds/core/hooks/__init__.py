from funds.core.hooks import defaults, letters, periods, reports  # noqa: F401
