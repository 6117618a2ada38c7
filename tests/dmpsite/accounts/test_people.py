import re

import pytest
from django.contrib.sessions.models import Session
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from dmpsite.accounts import invitations, people
from dmpsite.errors import NotAllowed, Refused

PASSWORD = {"new_password1": "correct horse battery", "new_password2": "correct horse battery"}


def mailed_path(mail):
    return re.search(r"/accounts/\S+", mail.body)[0]


def test_an_invitation_goes_only_to_its_owner_and_works_once(world, mailoutbox):
    user = world.bidders["A"]
    assert invitations.invite(world.administrator, user) == ""
    world.work()
    (mail,) = mailoutbox
    assert mail.to == [user.email]
    assert Client().post(mailed_path(mail), PASSWORD).status_code == 302
    user.refresh_from_db()
    assert user.check_password("correct horse battery")
    assert Client().post(mailed_path(mail), PASSWORD).status_code == 404
    with pytest.raises(Refused, match="already chosen a password"):
        invitations.invite(world.administrator, user)


def test_an_invitation_ends_when_replaced_expired_or_altered(world, settings, travel):
    settings.EMAIL_URL = ""
    first, second = (invitations.invite(world.administrator, world.bidders["A"]) for _ in range(2))
    assert [Client().get(link).status_code for link in (first, second, second[:-1] + "x/")] == [404, 200, 404]
    travel(days=8)
    assert Client().get(second).status_code == 404


def test_a_removed_user_loses_sessions_tokens_and_roles_for_good(world):
    user = world.bidders["A"]
    page, api = world.client(user), world.api(user)
    assert (page.get("/").status_code, api.get("/api/v1/rounds/").status_code) == (200, 200)
    people.deactivate(world.administrator, user)
    assert api.get("/api/v1/rounds/").status_code == 401
    type(user).objects.filter(pk=user.pk).update(is_active=True)
    assert (page.get("/").status_code, api.get("/api/v1/rounds/").status_code) == (302, 401)
    assert not user.roles.exists()


def test_an_expired_session_is_refused(world):
    page = world.client(world.manager)
    assert page.get("/").status_code == 200
    Session.objects.update(expire_date=timezone.now())
    assert page.get("/").status_code == 302


def test_a_late_poll_with_an_ended_session_leaves_the_browsers_cookie_alone(world):
    page, late = world.client(world.manager), Client()
    late.cookies["sessionid"] = page.cookies["sessionid"].value
    assert page.post(reverse("account_logout")).cookies["sessionid"].value != late.cookies["sessionid"].value
    for path, status in (("/", 302), (reverse("account_login"), 200)):
        reply = late.get(path, headers={"X-Pulse": "old"})
        assert (reply.status_code, "sessionid" in reply.cookies) == (status, False)


def test_only_a_keeper_invites_or_removes(world):
    keeper = world.person("Keeper", member="A", manages_firm=True)
    for actor, user in [(keeper, world.bidders["B"]), (keeper, world.manager), (world.manager, world.bidders["A"])]:
        for action in (people.deactivate, invitations.invite):
            with pytest.raises(NotAllowed):
                action(actor, user)
    with pytest.raises(Refused, match="yourself"):
        people.deactivate(keeper, keeper)


def test_a_token_is_shown_once_and_can_be_revoked(world):
    page = world.client(world.bidders["A"])
    made = page.post("/accounts/tokens/", {"name": "Pricer", "scopes": ["read"], "days": 5}).text
    secret = re.search(r"bst_[\w-]+", made)[0]
    api = Client(headers={"Authorization": f"Bearer {secret}"})
    assert api.get("/api/v1/rounds/").status_code == 200
    token = world.bidders["A"].tokens.get()
    assert secret not in page.get("/accounts/tokens/").text + str(vars(token))
    assert world.client(world.bidders["B"]).post(f"/accounts/tokens/{token.pk}/revoke/").status_code == 404
    page.post(f"/accounts/tokens/{token.pk}/revoke/")
    assert api.get("/api/v1/rounds/").status_code == 401
