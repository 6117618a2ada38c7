"""Finding what some tests need: Chromium, PostgreSQL and Redis."""

import os
import shutil

import psycopg
import redis

LOCAL_POSTGRES = "postgres://127.0.0.1:5432/postgres"
LOCAL_REDIS = "redis://127.0.0.1:6379/0"


def find_chromium(playwright):
    names = [
        os.environ.get("CHROMIUM"),
        "chromium",
        "chromium-browser",
        "google-chrome",
        playwright.chromium.executable_path,
    ]
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


def find_postgres():
    """The URL of a server on which the tests may create databases, or ""."""
    url = os.environ.get("TEST_DATABASE_URL", LOCAL_POSTGRES)
    try:
        with psycopg.connect(url, connect_timeout=3) as connection:
            allowed = connection.execute("SELECT rolcreatedb OR rolsuper FROM pg_roles WHERE rolname = current_user")
            return url if allowed.fetchone()[0] else ""
    except psycopg.Error:
        return ""


def find_redis():
    url = os.environ.get("TEST_REDIS_URL", LOCAL_REDIS)
    try:
        with redis.Redis.from_url(url, socket_connect_timeout=3, socket_timeout=3) as broker:
            return url if broker.ping() else ""
    except (redis.RedisError, ValueError):
        return ""
