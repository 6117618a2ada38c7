from funds.console.hooks import console, team  # noqa: F401
