"""Redoing a determination as of its own day. Only changed settings, members' terms and figures can move it."""

from collections.abc import Iterator
from dataclasses import replace

from funds.engine import CLEARING_HOUSE
from funds.sizing.domain import basis as bases
from funds.sizing.domain import shared_capital, terms
from funds.sizing.domain.calculation import Calculation, calculate_on, require_sizable
from funds.sizing.models import Determination


def _changes(made: Determination, redone: Determination) -> Iterator[str]:
    before, after = dict(made.working["settings"]), dict(redone.working["settings"])
    for each in terms.method(made.service).settings:
        if before.get(each.name, terms.standard(made.service, each)) != after.get(each.name):
            yield f"the setting “{each.label}”"
    members = bases.stored(made)["members"]
    for code, own in bases.stored(redone)["members"].items():
        if code not in members:
            yield f"{code} now counts"
        elif members[code] not in (None, own):
            yield f"the terms of {code}"


def _is_same(made: Determination, redone: Calculation) -> bool:
    steps = {(each.party, each.resource): each.steps for each in made.requirements.all()}
    own = redone.determination
    return (own.cover_2, own.fund, own.floor) == (made.cover_2, made.fund, made.floor) and all(
        steps.get((each.party, each.resource)) == each.steps for each in redone.requirements
    )


def correct(made: Determination) -> Calculation | None:
    """Return the determination as it now comes out, or None if that is the same.

    A member that has since defaulted or left still counts, but is asked for nothing.
    """
    service = made.service
    require_sizable(service)
    assert made.up_to is not None
    basis, present = bases.of(made), {CLEARING_HOUSE, *bases.active_members(service)}
    up_to = min(made.up_to, made.day)
    redone = calculate_on(service, basis, up_to).only(present)
    if _is_same(made, redone):
        return None
    if shared_capital.whole(service):  # other services may since have taken more of it
        limit = shared_capital.limit(service)
        if basis.shared_limit is None or limit < basis.shared_limit:
            redone = calculate_on(service, replace(basis, shared_limit=limit), up_to).only(present)
    if changes := list(_changes(made, redone.determination)):
        redone.determination.working["warnings"].append(f"Changed since it was determined: {'; '.join(changes)}.")
    return redone
