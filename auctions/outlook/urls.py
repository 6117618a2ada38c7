from django.urls import path

from auctions.outlook import api

api_patterns = [path("rounds/<int:pk>/outlook/", api.Outlook.as_view(), name="api_outlook")]
