from datetime import timedelta

from dmpsite.work.jobs import BULK, Handler
from funds.cash.extension_points import CashExtension
from funds.cash.services import payments, reminders, settling
from funds.cash.services.for_core import CashForCore


class Extension(CashExtension):
    provides = [CashForCore]
    proposal_kinds = [payments.Payments, payments.FundPayments]
    job_handlers = {
        "cash.remind": Handler(reminders.remind_all, "Remind members to pay", BULK, every=timedelta(minutes=15)),
        "cash.settle": Handler(settling.settle_all, "Work out what is owed", BULK, every=timedelta(minutes=15)),
    }
