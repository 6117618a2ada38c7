from django.apps import AppConfig


class AuctionsConfig(AppConfig):
    name = "auctions.core"
    label = "auctions"  # signed audit heads store it
