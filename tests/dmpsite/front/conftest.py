from tests.dmpsite.front.serving import round, start_web, web, world  # noqa: F401
