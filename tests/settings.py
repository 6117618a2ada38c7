"""Tests never read the developer's own installation: only TEST_DATABASE_URL and TEST_REDIS_URL reach them."""

import atexit
import os
import shutil
import tempfile

for name in [name for name in os.environ if name.startswith("DMP_") or name in ("DATABASE_URL", "REDIS_URL")]:
    del os.environ[name]
os.environ["DMP_HOME"] = tempfile.mkdtemp(prefix="backstop-tests-")
atexit.register(shutil.rmtree, os.environ["DMP_HOME"], ignore_errors=True)
os.environ["DATABASE_URL"] = os.environ.get("TEST_DATABASE_URL", "")

from dmpsite.settings import *  # noqa: E402, F403
from dmpsite.settings import DATABASES  # noqa: E402

del os.environ["DATABASE_URL"]
if os.environ.get("TEST_DATABASE_URL"):
    DATABASES["default"]["TEST"] = {"NAME": f"backstop_test_{os.getpid()}"}
    DATABASES["default"]["OPTIONS"]["pool"]["max_size"] = 20

SECRET_KEY = "for tests only"
SEALING_KEYS = ["11" * 32]
SIGNING_KEYS = ["22" * 32]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Two-factor sign-in has tests of its own, which turn this on.
DMP_REQUIRE_TWO_FACTOR = False
SECURE_SSL_REDIRECT = False
# Or each test client would list every static file as it starts.
WHITENOISE_AUTOREFRESH = True
