from dmpsite.settings.source import DEMO, env

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "dmpsite.web.logs.JsonFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": env.str("DMP_LOG_LEVEL", "WARNING" if DEMO else "INFO")},
    "loggers": {
        "django": {"handlers": [], "propagate": True},
        "django.request": {"level": "ERROR"},
        "celery": {"level": "WARNING"},
    },
}

# /metrics exists only when this is set, and answers only to it.
METRICS_TOKEN = env.str("DMP_METRICS_TOKEN", "")
