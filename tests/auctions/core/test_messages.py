import pytest

from auctions.core.services import messages
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.notices.models import Notice
from tests.auctions.core.helpers import subjects, text


@pytest.fixture
def round(world):
    world.declare()
    return world.open_round()


def test_a_broadcast_is_text_on_everyones_page_and_is_not_copied_into_a_notice(world, round):
    for _ in range(2):
        messages.broadcast(world.manager, round, "<b>Marks are 77.77</b>")
    assert text(world, world.bidders["B"], round).count("&lt;b&gt;Marks are 77.77") == 1
    assert subjects(world.bidders["B"]).count("Message") == 1
    assert not Notice.objects.filter(body__contains="77.77").exists()
    with pytest.raises(NotAllowed):
        messages.broadcast(world.bidders["A"], round, "Hello")


def test_a_question_is_answered_to_all_without_the_askers_name(world, round):
    question = messages.ask(world.bidders["A"], round, "Aardvark Bank asks: are fees included?")
    assert "are fees included" in text(world, world.bidders["A"], round)
    assert "are fees included" in text(world, world.manager, round)
    with pytest.raises(Invalid, match="asker's name"):
        messages.answer(world.manager, round, question.reference, question.text, "Yes")
    messages.answer(world.manager, round, question.reference, "Does it include fees?", "It does.")
    for user in (world.bidders["B"], world.trader):
        api, base = world.api(user), f"/api/v1/rounds/{round.pk}"
        shown = text(world, user, round) + api.get(f"{base}/broadcasts/").content.decode()
        assert shown.count("Does it include fees?") == 2 and "Aardvark" not in shown
        assert api.get(f"{base}/questions/").json()["results"] == []
    with pytest.raises(Refused, match="already been answered"):
        messages.answer(world.manager, round, question.reference, "Fees?", "No")


def test_questions_are_limited_and_end_at_the_close(world, round):
    for number in (0, *range(messages.MOST_UNANSWERED)):
        messages.ask(world.bidders["A"], round, f"Question {number}")
    with pytest.raises(Refused, match="waiting for an answer"):
        messages.ask(world.bidders["A"], round, "One more")
    with pytest.raises(NotAllowed):
        messages.ask(world.manager, round, "May I?")
    with pytest.raises(Refused, match="not in a state"):
        messages.ask(world.bidders["B"], world.close(round), "Too late")
