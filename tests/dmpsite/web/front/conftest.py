from tests.dmpsite.web.front.serving import round, start_web, web, world  # noqa: F401
