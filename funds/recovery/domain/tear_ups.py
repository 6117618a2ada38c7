"""Which tear-ups stand. Each follows its event, through any correction."""

from collections.abc import Iterable

from funds.core.models import Default, Event
from funds.recovery.models import TearUp


def in_effect(defaults: Iterable[Default]) -> dict[str, TearUp]:
    """Return the tear-ups that stand in these defaults, oldest first, by their event's id in the scenario."""
    standing = [default for default in defaults if default.state != Default.State.VOID]
    made = TearUp.objects.filter(event__default__in=standing).select_related("event")
    latest = {(each.event.default_id, each.event.key): each for each in made}
    if not latest:
        return {}
    events = set(Event.objects.in_effect().filter(default__in=standing).values_list("default", "key"))
    return {key: each for (default, key), each in latest.items() if (default, key) in events}
