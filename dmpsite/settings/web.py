from pathlib import Path

from dmpsite.settings.source import DEMO, env

_PACKAGE = Path(__file__).resolve().parent.parent


def _bundled(name: str) -> Path:
    """Return the path of a bundled folder, which the wheel keeps inside the package and the checkout beside it."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


DMP_DEMO = DEMO
SITE_URL: str = env.str("DMP_SITE_URL", "http://127.0.0.1:8000").rstrip("/")
ROOT_URLCONF = "dmpsite.urls"
DMP_PAGE_THREADS: int = env.int("DMP_PAGE_THREADS", 4)  # how `serve --threads` reaches its processes

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_bundled("templates")],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["dmpsite.web.template_tags"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]
FORM_RENDERER = "dmpsite.web.renderer.FormRenderer"
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

STATIC_URL = "/static/"
STATICFILES_DIRS = [_bundled("static")]
WHITENOISE_USE_FINDERS = True

LANGUAGE_CODE = "en-gb"
USE_I18N = False
USE_TZ = True
TIME_ZONE = env.str("DMP_TIME_ZONE", "UTC")

# A form may have a line for each of thousands of obligations. The front limits each request's size.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000
