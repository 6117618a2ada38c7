"""Keeping what a defaulter's services have shared in step with every change in any of them."""

from django.urls import reverse

from dmpsite.audit import log
from dmpsite.errors import Refused
from funds.core import access
from funds.core.domain import scenarios, standing_shares
from funds.core.models import Default, Proposal, Role, Service
from funds.core.services import approvals
from funds.core.services.member_notices import notify_about

RESOURCES_SHARED = "the defaulter's resources have been shared afresh between its services"
RECOVERY_SHARED = "a recovery has been shared between the funds"
# Two firms' defaults can each change what the other opens with, so one pass may not be enough.
MOST_PASSES = 50


def announce(default: Default, news: str, proposal: Proposal, *, automatic: bool) -> None:
    """Add the audit entry for a change in a service's shares, and tell its staff and members."""
    if automatic:  # the proposal may belong to a service whose records this one's readers cannot see
        log.record(None, "default.shared", f"After an approved change, {news}", default, proposal=proposal.pk)
    else:
        log.record(proposal.decider, "default.shared", proposal.title, default, proposal=proposal.pk)
    readers = access.role_holders(default.service, *Role.STAFF, access.RISK, access.BIDDER)
    url = reverse("other_services", args=[default.pk])
    notify_about(readers, default, f"{default.title} in {default.service}: {news}", "Charges may change.", url)


def _one_pass(service_ids: set[int]) -> list[tuple[Default, str]]:
    changed = []
    standing = {each.proposal.pk: each for pk in sorted(service_ids) for each in standing_shares.in_service(pk)}
    for each in standing.values():
        news = RESOURCES_SHARED if isinstance(each, standing_shares.StandingSharing) else f"{RECOVERY_SHARED} afresh"
        for default, edits in [pair for pair in each.edits() if pair[1]]:
            scenarios.apply(default, edits, each.proposal)
            changed.append((default, news))
    return changed


def after_change(owner: Service | Default, proposal: Proposal) -> None:
    """True up the shares that the change has made stale. The caller holds the locks of all the linked services."""
    service_id = owner.service_id if isinstance(owner, Default) else owner.pk
    is_voided = isinstance(owner, Default) and owner.state == Default.State.VOID
    if owner.is_drill or not (is_voided or proposal.events.exists()):
        return
    services, changed = {service_id}, dict[tuple[Default, str], None]()
    for _ in range(MOST_PASSES):
        if not (found := _one_pass(services)):
            break
        changed |= dict.fromkeys(found)
        services |= {default.service_id for default, _ in found}
    else:
        raise Refused("The shares between the defaulters' services do not settle. Take them back first.")
    for default, news in changed:
        announce(default, news, proposal, automatic=True)
    if changed and isinstance(owner, Default):
        owner.refresh_from_db()
    for service in Service.objects.filter(pk__in=services - {service_id}).order_by("pk"):
        approvals.follow_change(service, proposal)
