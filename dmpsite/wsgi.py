import os

from django.core.wsgi import get_wsgi_application

from dmpsite.keys import require_secrets

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dmpsite.settings")
require_secrets()
application = get_wsgi_application()
