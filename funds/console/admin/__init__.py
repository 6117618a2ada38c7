"""The console. The order of these imports is the order of its tabs."""

from funds.console.admin import services, members, rates, people  # noqa: F401, I001
