"""Access rules for audit entries. An entry is as secret as what it tells of."""

from dataclasses import dataclass
from functools import cached_property

from django.db.models import Q, QuerySet
from django.http import Http404

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.audit.models import Entry, Head
from funds.core import access
from funds.core.access import AUDITOR, MANAGER
from funds.core.models import Service


@dataclass(frozen=True)
class AuditAccess:
    user: User

    @cached_property
    def audits_the_site(self) -> bool:
        """Whether the user sees places in a chain, and heads, whose gaps and counts tell of hidden entries."""
        return access.services_as(self.user, AUDITOR).filter(is_drill=False).exists()

    @property
    def has_log(self) -> bool:
        user = self.user
        return user.is_staff or (user.firm_id is None and access.services_as(user, MANAGER, AUDITOR).exists())

    def _for_administrator(self) -> Q:
        live = Service.objects.filter(is_drill=False).values("pk")
        by_staff_or_about_roles = Q(actor__firm=None) | Q(action__startswith="role.")
        return Q(secrecy=log.SETUP) & (Q(service_id=None) | Q(service_id__in=live) & by_staff_or_about_roles)

    def _for_manager(self) -> Q:
        blinded = access.blinded_defaults(self.user)
        # Defaults of one service share balances and may share a scenario, so a seat hides names in all of them.
        may_know = ~Q(service_id__in=blinded.values("service")) | Q(secrecy=log.STAFF, actor__firm=None)
        return Q(service_id__in=access.services_as(self.user, MANAGER).values("pk")) & may_know

    def entries(self) -> QuerySet[Entry]:
        if not self.has_log:
            raise Http404
        if self.user.is_staff:
            visible = self._for_administrator()
        else:
            visible = self._for_manager() | Q(service_id__in=access.services_as(self.user, AUDITOR).values("pk"))
            if self.audits_the_site:
                visible |= Q(service_id=None)
        return Entry.objects.filter(visible).order_by("-at", "-pk")

    def heads(self) -> QuerySet[Head]:
        if not self.audits_the_site:
            raise Http404
        return Head.objects.defer("tips", "rows")


def narrowed(entries: QuerySet[Entry], *, action: str = "", text: str = "", **scope: int | None) -> QuerySet[Entry]:
    entries = entries.filter(**{f"{name}_id": pk for name, pk in scope.items() if pk is not None})
    if action:
        entries = entries.filter(Q(action=action) | Q(action__startswith=f"{action}."))
    return entries.filter(Q(summary__icontains=text) | Q(actor_name__icontains=text)) if text else entries
