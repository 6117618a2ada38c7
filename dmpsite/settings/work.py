from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from django.core.exceptions import ImproperlyConfigured

from dmpsite.settings.source import DATA_FOLDER, DEMO, env


def _verified(url: str) -> str:
    """Return the URL with certificate checks on. By default Celery accepts any certificate on a `rediss://` address."""
    if urlsplit(url).scheme != "rediss":
        return url
    address, _, query = url.partition("?")
    given, checks = dict(parse_qsl(query)), {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
    for name, value in checks.items():
        if given.get(name, value).lower().removeprefix("cert_") != value:
            raise ImproperlyConfigured(
                f"REDIS_URL may not set {name}={given[name]}: the certificate is always verified. "
                "To trust a private authority, add ssl_ca_certs=FILE instead."
            )
    return f"{address}?{urlencode(given | checks)}"


CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, Any]
if REDIS_URL := _verified(env.str("REDIS_URL", "")):
    CELERY_BROKER_URL = REDIS_URL
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "global_keyprefix": env.str("DMP_REDIS_PREFIX", "backstop:"),
        # A connection that a firewall has silently dropped gives no error, only no answer.
        "socket_timeout": 3,
        "socket_connect_timeout": 3,
        "health_check_interval": 3,
        # An acknowledgement that Redis never answers keeps its place in the worker's window, and once those fill it
        # the worker stops asking for good. The sweep rings again for a lost message, so none need be acknowledged.
        "ack_emulation": False,
    }
else:
    CELERY_BROKER_URL = "filesystem://localhost"
    CELERY_BROKER_TRANSPORT = "dmpsite.work.broker:Transport"
    CELERY_BROKER_TRANSPORT_OPTIONS = {"folder": str(DATA_FOLDER / "broker"), "polling_interval": 0.05}

CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_PUBLISH_RETRY = False
CELERY_TASK_DEFAULT_QUEUE = "urgent"
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False

EMAIL_URL = env.str("DMP_EMAIL_URL", "" if DEMO else "smtp://localhost:25")
_email = env.email_url_config(EMAIL_URL or "dummymail://")
EMAIL_BACKEND = _email["EMAIL_BACKEND"]
EMAIL_HOST = _email["EMAIL_HOST"]
EMAIL_PORT = _email["EMAIL_PORT"] or 25
EMAIL_HOST_USER = _email["EMAIL_HOST_USER"]
EMAIL_HOST_PASSWORD = _email["EMAIL_HOST_PASSWORD"]
EMAIL_USE_TLS = _email.get("EMAIL_USE_TLS", False)
EMAIL_USE_SSL = _email.get("EMAIL_USE_SSL", False)
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = env.str("DMP_EMAIL_FROM", "backstop@localhost")
