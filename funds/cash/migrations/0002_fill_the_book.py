"""Takes the cash that earlier versions stored into the book, with what they held to be outstanding.

It adds no ledger row and changes nothing that a signed head covers. Where the earlier record was wrong by the book's
rules, the first settling posts the difference.
"""

from django.db import migrations
from django.utils import timezone

from funds.cash.migrations.earlier_records import others
from funds.cash.migrations.earlier_records.book import Book, open_to_updates
from funds.cash.migrations.earlier_records.fund import Fund
from funds.cash.migrations.earlier_records.recovery import Recovery


def _filled(apps, service):
    book = Book(apps, service)
    recovery = Recovery(book)
    recovery.replay()
    fund = Fund(book, recovery)
    fund.replay()
    recovery.rewrite_other_proposals()
    others.sales(book)
    others.ports(book)
    others.interest(book)
    others.console_changes(book, fund)
    book.store()
    return book


def fill(apps, schema_editor):
    Job, Transfer = apps.get_model("work", "Job"), apps.get_model("funds", "Transfer")
    dated, now = [], timezone.now()
    for service in apps.get_model("funds", "Service").objects.order_by("pk"):
        book = _filled(apps, service)
        dated += [Transfer(pk=pk, value_date=day) for pk, day in book.value_dates.items()]
        if not service.is_drill and (book.accounts or book.defaults):
            arguments = {"service_id": service.pk}
            Job.objects.create(
                name="cash.settle_service", arguments=arguments, queue="bulk", due_at=now, written_at=now
            )
    # The column is new, so no head covers it yet.
    with open_to_updates(schema_editor.connection, "funds_transfer"):
        Transfer.objects.bulk_update(dated, ["value_date"], batch_size=200)
    Job.objects.filter(name="recovery.remind").delete()  # the sweep schedules `cash.remind` in its place


class Migration(migrations.Migration):
    dependencies = [
        ("auctions", "0004_shares_undone_alone"),
        ("cash", "0001_initial"),
        ("clients", "0001_initial"),
        ("recovery", "0002_call_notices"),
        ("sizing", "0002_interest_withdrawals"),
        ("work", "0002_leases_and_parking"),
    ]

    operations = [migrations.RunPython(fill)]
