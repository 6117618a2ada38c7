from django.apps import apps

from funds.core.domain import ledger


def live_state(world):
    """The balances, and every row of the tables that hold a service, its defaults, its ledger and its auctions."""
    models = [*apps.get_app_config("funds").get_models(), *apps.get_app_config("auctions").get_models()]
    rows = {model._meta.label: list(model.objects.order_by("pk").values()) for model in models}
    assert rows["funds.Transfer"]
    return ledger.available(world.service), rows
