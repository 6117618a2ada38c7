from typing import Any

from dmpsite.settings.source import HOME, env


def _database() -> dict[str, Any]:
    config: dict[str, Any] = (
        env.db_url("DATABASE_URL")
        if env.str("DATABASE_URL", "")
        else {"ENGINE": "django.db.backends.sqlite3", "NAME": HOME / "backstop.sqlite3"}
    )
    options = config.setdefault("OPTIONS", {})
    if config["ENGINE"].endswith("sqlite3"):
        # Without these, concurrent read-then-write transactions fail instead of waiting their turn.
        options |= {"transaction_mode": "IMMEDIATE", "timeout": 20, "init_command": "PRAGMA journal_mode=WAL"}
    else:
        # Left alone, the pool doubles its pause between attempts to connect, and sleeps on long after an outage.
        size = env.int("DMP_DATABASE_POOL", 20)
        options["pool"] = {"min_size": 1, "max_size": size, "timeout": 10, "reconnect_timeout": 2}
        options.setdefault("connect_timeout", 3)
        options["prepare_threshold"] = 0  # only dmpsite.db.prepared uses a cursor that heeds it
        config["CONN_HEALTH_CHECKS"] = True
    return config


DATABASES = {"default": _database()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
MEDIA_ROOT = env.str("DMP_FILES", str(HOME / "files"))
STORAGES = {
    "default": {
        "BACKEND": env.str("DMP_STORAGE_BACKEND", "django.core.files.storage.FileSystemStorage"),
        "OPTIONS": env.json("DMP_STORAGE_OPTIONS", {}),
    },
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
