"""Letting an approved outsourcing agent bid for a member. The member's own manager of users, or staff, decide."""

from django.db import transaction

from auctions.core.models import Mandate
from dmpsite.accounts.models import Firm, User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core import access
from funds.core.access import ServiceAccess
from funds.core.models import Membership
from funds.core.services.member_notices import notify_about

MOST_MEMBERS = 3


def decides(reader: ServiceAccess) -> bool:
    return reader.is_manager or (reader.user.manages_firm and bool(reader.party))


def require_decider(reader: ServiceAccess, membership: Membership | None = None) -> None:
    if not decides(reader) or (membership and not reader.is_manager and membership != reader.membership):
        raise NotAllowed("Only a default manager, or the person who manages the member's users, decides on its agent.")


def _authorise(user: User, membership: Membership) -> ServiceAccess:
    locks.lock(membership.service)
    require_decider(reader := access.access_to_service(user, membership.service), membership)
    return reader


def _record(user: User, mandate: Mandate, verb: str, body: str) -> None:
    membership = mandate.membership
    summary = f"Mandate {verb}: {mandate.agent} for {membership}"
    log.record(user, f"mandate.{verb}", summary, membership.service, mandate=mandate.pk, waiver=mandate.waiver)
    told = access.role_holders(membership.service, access.BIDDER, access.RISK)
    notify_about(told.filter(firm__in=[membership.firm_id, mandate.agent_id]), membership.service, summary, body)


@transaction.atomic
def grant(user: User, membership: Membership, agent: Firm, waiver: str = "") -> Mandate:
    """Grant and return a mandate. `waiver` is staff's reason for letting the agent exceed the limit on members."""
    reader, waiver = _authorise(user, membership), waiver.strip()
    membership.refresh_from_db()
    if waiver and not reader.is_manager:
        raise NotAllowed("Only the clearing house may waive the limit.")
    if not agent.is_agent or agent.pk == membership.firm_id:
        raise Invalid("Choose another firm, which is an approved outsourcing agent.", field="agent")
    if membership.status != Membership.Status.ACTIVE:
        raise Refused(f"{membership.firm} is in default.")
    if membership.service.memberships.filter(firm=agent, status=Membership.Status.DEFAULTED).exists():
        raise Refused(f"{agent} is in default.", field="agent")
    if membership.mandates.filter(revoked_at=None).exists():
        raise Refused(f"{membership.firm} already has an agent. Revoke that mandate first.")
    held = Mandate.objects.in_force().filter(agent=agent, membership__service=membership.service).count()
    if held >= MOST_MEMBERS and not waiver:
        raise Refused(f"An agent acts for at most {MOST_MEMBERS} members, unless the clearing house waives the limit.")
    mandate = Mandate.objects.create(
        membership=membership,
        agent=agent,
        waiver=waiver if held >= MOST_MEMBERS else "",
        granted_by=user,
        granted_at=clock.now(),
    )
    _record(user, mandate, "granted", "The agent's bids bind the member. The member's own bid overrides them.")
    return mandate


@transaction.atomic
def revoke(user: User, mandate: Mandate) -> None:
    _authorise(user, mandate.membership)
    mandate.refresh_from_db()
    if mandate.revoked_at:
        raise Refused("This mandate has already been revoked.")
    mandate.revoked_at = clock.now()
    mandate.save(update_fields=["revoked_at"])
    _record(user, mandate, "revoked", "A bid that the agent has sent stands until the member amends or withdraws it.")
