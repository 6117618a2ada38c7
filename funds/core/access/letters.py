"""Access rules for failed e-mail. A recipient alone can tell who has not bid, and nobody is ever shown a body."""

from dataclasses import dataclass
from functools import cached_property
from uuid import UUID

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.notices import outbox
from dmpsite.notices.models import Letter
from funds.core import access
from funds.core.access import AUDITOR, MANAGER
from funds.core.models import Service


@dataclass(frozen=True)
class OutboxAccess:
    user: User

    def __post_init__(self) -> None:
        if self.user.firm_id is not None:
            raise Http404

    @cached_property
    def audited(self) -> set[int]:
        return access.service_ids_as(self.user, AUDITOR)

    @cached_property
    def managed(self) -> set[int]:
        return access.service_ids_as(self.user, MANAGER)

    @cached_property
    def _visible(self) -> Q:
        own = Q(user=self.user)
        if self.user.is_staff:
            return own | Q(notice=None) | Q(kind=Letter.Kind.NOTICE, user__is_administrator=True)
        # As in the audit log, a seat that hides bidders in one default hides them throughout its service.
        blinded = set(access.blinded_defaults(self.user).values_list("service", flat=True))
        return own | Q(service_id__in=self.audited | self.managed - blinded)

    def letters(self) -> QuerySet[Letter]:
        return outbox.failed().filter(self._visible).select_related("user__firm", "notice")

    def letter(self, key: UUID) -> Letter:
        return get_object_or_404(self.letters(), key=key)

    def in_care(self) -> QuerySet[Letter]:
        """Return the failed letters that the reader may resend all together, whether or not they may see each."""
        if self.user.is_staff:
            return outbox.failed()
        return outbox.failed().filter(self._visible | Q(service_id__in=self.managed))

    def causes_of_the_rest(self) -> list[str]:
        """Return the causes of failure of mail that the reader may not see, with no name, time or count."""
        rest = self.in_care().exclude(pk__in=self.letters().values("pk"))
        return sorted(rest.order_by().values_list("cause", flat=True).distinct())

    def subject(self, letter: Letter) -> str:
        """Return a letter's headline, or just its kind if it is to other staff, whose notices are theirs alone."""
        if letter.notice and (letter.user.firm_id or letter.user_id == self.user.pk):
            return letter.notice.headline
        return letter.get_kind_display()

    def may_drop(self, letter: Letter) -> bool:
        """Return whether the reader may drop it. A head checks managers and administrators, so they cannot drop it."""
        if letter.user_id == self.user.pk:
            return True
        if letter.kind == Letter.Kind.HEAD:
            return letter.service_id in self.audited
        return self.user.is_staff or letter.service_id in self.managed

    def note_look(self, letters: QuerySet[Letter]) -> None:
        for service in Service.objects.filter(pk__in=letters.exclude(user__firm=None).values("service_id")):
            log.record(self.user, "looked", "Looked at whose e-mail has failed", service, secrecy=log.NAMES)
