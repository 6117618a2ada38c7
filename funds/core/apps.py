from django.apps import AppConfig


class FundsConfig(AppConfig):
    name = "funds.core"
    label = "funds"  # signed audit heads store it
