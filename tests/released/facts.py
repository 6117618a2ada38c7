"""Prints what an installation has stored, as JSON. A later version may read it differently, but must print the same."""

import json
import os

import django


def stored():
    from auctions import receipts
    from auctions.models import Bid
    from dmpsite.audit.models import Head
    from funds.models import Account, Default, Service
    from funds.services import allocations, ledger
    from funds.statements.models import Statement
    from funds.trail import documents

    def balances(service, account):
        return sorted([*place, amount] for place, amount in ledger.balances(service.transfers.all(), account).items())

    defaults = Default.objects.order_by("pk")
    return {
        "balances": {
            service.name: {account: found for account in Account.values if (found := balances(service, account))}
            for service in Service.objects.all()
        },
        "scenarios": [default.versions.get(number=default.version).scenario for default in defaults],
        "results": [allocations.stored_result(default) for default in defaults],
        "receipts": [receipts.unseal(bid) for bid in Bid.objects.order_by("pk")],
        "statements": [statement.document for statement in Statement.objects.order_by("pk")],
        "head": Head.objects.latest("number").document,
        "keys": documents.key_file(),
    }


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "dmpsite.settings"
    django.setup()
    print(json.dumps(stored()))
