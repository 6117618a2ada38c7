from dmpsite.settings.source import env

# Requests a minute for each user. Bids have a budget of their own, so that polling can never use it up.
DMP_API_RATE: int = env.int("DMP_API_RATE", 1200)
DMP_API_BID_RATE: int = env.int("DMP_API_BID_RATE", 12_000)

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["dmpsite.accounts.tokens.TokenAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["dmpsite.api.scopes.HasScope"],
    "DEFAULT_THROTTLE_CLASSES": ["dmpsite.api.rates.UserRate"],
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["dmpsite.api.parsers.ExactJSONParser"],
    "DEFAULT_PAGINATION_CLASS": "dmpsite.api.paging.Paging",
    "DEFAULT_SCHEMA_CLASS": "dmpsite.api.schema.Schema",
    "EXCEPTION_HANDLER": "dmpsite.api.errors.answer_error",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}

SPECTACULAR_SETTINGS = {
    "TITLE": "Backstop API",
    "DESCRIPTION": (
        "Make a token under *API tokens* in the account menu, and send it as `Authorization: Bearer TOKEN`. "
        "Amounts are decimal strings. A price above zero is paid by the bidder, and one below zero is paid to it."
    ),
    "POSTPROCESSING_HOOKS": [],  # choices stay inline, where two fields of one name cannot collide
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
}
