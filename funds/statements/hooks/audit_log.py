from collections.abc import Iterable, Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.audit import heads
from dmpsite.slots import ACCOUNT_MENU, NAVIGATION, Entry
from dmpsite.web.pages import user_of
from funds.core import slots
from funds.core.access import AUDITOR, DefaultAccess, role_holders
from funds.statements.access.audit_log import AuditAccess


@heads.AUDITORS.add()
def auditors(service_id: int) -> Iterable[User]:
    return role_holders(service_id, AUDITOR)


@NAVIGATION.add(order=80)
def audit_log(request: HttpRequest) -> Iterator[Entry]:
    if AuditAccess(user_of(request)).has_log:
        yield Entry("Audit log", reverse("audit_log"))


@slots.DEFAULT_TABS.add(order=90)
def audit_tab(reader: DefaultAccess) -> Iterator[Entry]:
    if reader.is_staff:
        yield Entry("Audit", reverse("default_audit_log", args=[reader.default.pk]))


@ACCOUNT_MENU.add(order=40)
def published_keys(request: HttpRequest) -> Iterator[Entry]:
    yield Entry("Published keys", reverse("public_keys"))
