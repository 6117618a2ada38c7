"""Taking a survivor that defaults out of the service's open defaults, and back in if that declaration is voided."""

from funds.core import access
from funds.core.domain import periods, scenarios
from funds.core.domain.scenarios import Edit
from funds.core.models import Default, Proposal
from funds.core.services.member_notices import notify_about


def sync_survivors_with_later_defaults(default: Default, proposal: Proposal | None) -> None:
    """Bring one default's survivors into step with the defaults after it. The caller then refreshes it."""
    chain = periods.chain_of(default)
    later = [each for each in chain[chain.index(default) + 1 :] if each.defaulter]
    if not later or default.state == Default.State.VOID:
        return
    rows = list(default.events.in_effect())
    members = {member["id"] for member in rows[0].body["members"]}
    left = {row.body["member"]: row for row in rows if row.type == "member_default"}
    completed = any(row.type in scenarios.CLOSING_TYPES for row in rows)
    in_default = {each.defaulter_id for each in later if each.state != Default.State.VOID}
    for member in dict.fromkeys(each.defaulter for each in later):
        if member is None or member.code not in members:
            continue
        if member.pk not in in_default and member.code in left:
            scenarios.store(default, [Edit(None, left[member.code], "Its declaration was voided.")], proposal)
            default.survivors.add(member)
        elif member.pk in in_default and member.code not in left and not completed:
            body = {"type": "member_default", "title": f"{member.firm} defaults", "member": member.code}
            scenarios.store(default, [Edit(body)], proposal)
            default.survivors.remove(member)
            notify_about(
                access.role_holders(default.service, access.MANAGER),
                default,
                f"{member.firm} has left the survivors of {default.title}",
                "Its charges so far stand, and its bids in rounds not yet awarded no longer count.",
                default.get_absolute_url(),
            )


def update_chain_after_declaration_or_voiding(changed: Default, proposal: Proposal | None) -> None:
    """Update every earlier default after a declaration or a voiding, and work the whole chain out again."""
    chain = periods.chain_of(changed)
    for default in chain[: chain.index(changed)]:
        sync_survivors_with_later_defaults(default, proposal)
    scenarios.refresh_all(chain, changed)
