from collections.abc import Iterable

from dmpsite.accounts.models import User
from dmpsite.audit import heads
from funds import slots
from funds.access import AUDITOR, role_holders
from funds.models import Allocation


@heads.AUDITORS.add()
def auditors(service_id: int) -> Iterable[User]:
    return role_holders(service_id, AUDITOR)


@slots.AFTER_ALLOCATION.add
def send_head_after_posting(allocation: Allocation) -> None:
    if not allocation.provisional:
        heads.send_to_auditors(allocation.default)
