from typing import Any

from dmpsite.settings.source import DATA_FOLDER, env

NOTICE_A_VANISHED_SERVER = {
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 5,
    "keepalives_count": 2,
    "tcp_user_timeout": 15_000,
}


def _database() -> dict[str, Any]:
    config: dict[str, Any] = (
        env.db_url("DATABASE_URL")
        if env.str("DATABASE_URL", "")
        else {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_FOLDER / "backstop.sqlite3"}
    )
    options = config.setdefault("OPTIONS", {})
    if config["ENGINE"].endswith("sqlite3"):
        # Without these, concurrent read-then-write transactions fail instead of waiting their turn.
        options |= {"transaction_mode": "IMMEDIATE", "timeout": 20, "init_command": "PRAGMA journal_mode=WAL"}
    else:
        from dmpsite.db import pool

        options["pool"] = pool.options(env.int("DMP_DATABASE_POOL", 20))
        config["OPTIONS"] = options = NOTICE_A_VANISHED_SERVER | options
        # Planning an access rule takes longer than running it, so psycopg prepares a statement at its second use.
        options |= {"server_side_binding": True, "prepare_threshold": 1}
        config["CONN_HEALTH_CHECKS"] = True
    return config


DATABASES = {"default": _database()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
MEDIA_ROOT = env.str("DMP_FILES", str(DATA_FOLDER / "files"))
UPLOAD_QUOTA_MB: int = env.int("DMP_UPLOAD_QUOTA_MB", 10_240)
UPLOAD_QUOTA_FILES: int = env.int("DMP_UPLOAD_QUOTA_FILES", 1000)
STORAGES = {
    "default": {
        "BACKEND": env.str("DMP_STORAGE_BACKEND", "django.core.files.storage.FileSystemStorage"),
        "OPTIONS": env.json("DMP_STORAGE_OPTIONS", {}),
    },
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
