import pytest
from django.urls import reverse

from funds.engine.rulebooks import register, unregister
from tests.toy_rulebook.rulebook import Toy


@pytest.fixture(autouse=True)
def registered():
    reverse("services")  # imports every view first, so that whatever is fixed at import lacks the toy
    register(Toy())
    yield
    unregister("toy")
