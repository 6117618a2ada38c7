import pytest

from dmpsite.accounts.models import User
from dmpsite.db.sets import Ids, Texts
from dmpsite.notices import services
from dmpsite.notices.models import Letter, Notice
from dmpsite.notices.services import notify, notify_each, unread_counts

AWKWARD = '100% of "it" isn\'t %s, $1 or \\ \u2028 \U0001f4b6'


@pytest.fixture
def users(db, monkeypatch):
    monkeypatch.setattr(services, "MANY", 0)
    return [User.objects.create_user(f"{number}@example.invalid", f"{AWKWARD} {number}") for number in range(4)]


def test_a_list_is_one_parameter(users):
    for wanted in (users[:1], users[1:], []):
        by_id = User.objects.filter(pk__in=Ids(user.pk for user in wanted))
        by_name = User.objects.filter(name__in=Texts(user.name for user in wanted))
        assert list(by_id) == list(by_name) == wanted
        assert len(by_id.query.sql_with_params()[1]) == 1


def test_one_text_for_all_is_stored_as_a_text_for_each_would_be(users, settings):
    settings.EMAIL_URL = "consolemail://"
    User.objects.filter(pk=users[0].pk).update(is_active=False)
    User.objects.filter(pk=users[1].pk).update(is_robot=True)
    everyone, options = User.objects.all(), {"drill": True, "service_id": 7}
    notify(everyone, f"A\n{AWKWARD}", AWKWARD, "/rounds/1/", **options)
    notify_each(((user, f"A\n{AWKWARD}", AWKWARD, "/rounds/1/") for user in everyone), **options)

    notices = list(Notice.objects.order_by("pk").values("user", "subject", "body", "url", "is_drill", "read_at"))
    assert notices[:2] == notices[2:] and notices[0]["body"] == AWKWARD
    letters = list(Letter.objects.all())
    assert [(each.user, each.notice.user, each.service_id, each.attempts) for each in letters] == 2 * [
        (user, user, 7, 0) for user in users[2:]
    ]
    assert all(Letter.objects.get(key=each.key) == each and each.next_try_at == each.created_at for each in letters)
    assert unread_counts([users[0].pk, users[2].pk]) == {users[0].pk: 0, users[2].pk: 2}


def test_telling_nobody_stores_nothing_and_telling_twice_in_one_list_tells_once(users):
    for nobody in ([], User.objects.none()):
        notify(nobody, "Subject", "Body")
    assert not Notice.objects.exists()
    notify([users[0], users[0]], "Subject", "Body")
    assert Notice.objects.count() == 1
