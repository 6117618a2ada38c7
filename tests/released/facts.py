"""Prints what an installation has stored, as JSON. A later version may read it differently, but must print the same."""

import json
import os

import django


def stored():
    from auctions.core.domain import receipts
    from auctions.core.models import Bid
    from dmpsite.audit.models import Head
    from funds.core.domain import ledger
    from funds.core.models import Account, Default, Service
    from funds.core.services import allocations
    from funds.statements.domain import signed_files
    from funds.statements.models import Statement

    def balances(service, account):
        return sorted([*place, amount] for place, amount in ledger.balances(service.transfers.all(), account).items())

    def figures(result):
        return {field: value for field, value in result.items() if field != "rulebook_version"}

    defaults = Default.objects.order_by("pk")
    return {
        "balances": {
            service.name: {account: found for account in Account.values if (found := balances(service, account))}
            for service in Service.objects.all()
        },
        "scenarios": [default.versions.get(number=default.version).scenario for default in defaults],
        "results": [figures(allocations.stored_result(default)) for default in defaults],
        "receipts": [receipts.unseal(bid) for bid in Bid.objects.order_by("pk")],
        "statements": [statement.document for statement in Statement.objects.order_by("pk")],
        "head": Head.objects.latest("number").document,
        "keys": signed_files.key_file(),
    }


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "dmpsite.settings"
    django.setup()
    print(json.dumps(stored()))
