import io
import re
import subprocess
import sys

import pytest
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal import auth as totp
from django.core.cache import cache
from django.core.management import CommandError, call_command
from django.db import connection
from django.test import Client

from dmpsite.accounts import people
from dmpsite.accounts.models import User
from dmpsite.audit.models import Entry
from funds.core.models import Membership
from tests.installation import ROOT, clean_environment

PASSWORD = "correct horse battery"


@pytest.fixture
def user(world, settings):
    settings.DMP_REQUIRE_TWO_FACTOR = True
    cache.clear()
    world.manager.set_password(PASSWORD)
    world.manager.save()
    return world.manager


def sign_in(user, password=PASSWORD):
    client = Client()
    return client, client.post("/accounts/login/", {"login": user.email, "password": password}, follow=True)


def code(secret, step=1):
    return totp.format_hotp_value(totp.hotp_value(secret, list(totp.yield_hotp_counters_from_time())[step]))


def enrol(user):
    client, _ = sign_in(user)
    page = client.post("/accounts/reauthenticate/", {"password": PASSWORD}, follow=True)
    secret = re.search(r'id="secret">(\w+)', page.text)[1]
    codes = client.post("/accounts/2fa/activate/", {"code": code(secret)}, follow=True).text
    return client, secret, re.findall(r"(\d{8})&#10;", codes)


def test_a_password_alone_opens_nothing_but_enrolment(user):
    client, _ = sign_in(user)
    for path in ("/", "/defaults/", "/accounts/tokens/", "/api/docs/", "/accounts/password/change/"):
        assert client.get(path).url == "/accounts/2fa/activate/"
    client.post("/accounts/tokens/", {"name": "x", "scopes": ["read"], "days": 1})
    assert not user.tokens.exists()


@pytest.mark.parametrize(
    ("proxies", "forwarded", "address"),
    [(0, "192.0.2.1", "127.0.0.1"), (1, "192.0.2.1, 192.0.2.2", "192.0.2.2"), (1, "unknown", None)],
)
def test_the_log_takes_an_address_only_from_a_trusted_proxy(world, settings, proxies, forwarded, address):
    settings.ALLAUTH_TRUSTED_PROXY_COUNT = proxies
    world.client(world.manager).post("/accounts/logout/", headers={"X-Forwarded-For": forwarded})
    assert Entry.objects.get(action="sign_in.ended").detail == {"address": address}


def test_the_console_needs_the_second_factor_too(user, world):
    assert world.client(world.administrator).get("/admin/").url == "/accounts/2fa/activate/"
    assert Client().get("/admin/login/").url.startswith("/accounts/login/")


def test_the_demo_variable_does_not_lift_the_second_factor_from_a_real_database(user, settings):
    settings.DMP_DEMO = True
    assert sign_in(user)[0].get("/").url == "/accounts/2fa/activate/"


def test_after_enrolment_each_sign_in_needs_a_fresh_code(committed_db, user):
    earlier, _ = sign_in(user)
    client, secret, recovery = enrol(user)
    assert client.get("/").status_code == 200
    assert earlier.get("/").url == "/accounts/login/"
    assert secret not in str(list(Authenticator.objects.values_list("data")))
    for given, admitted in [("000000", 0), (code(secret, 2), 1), (code(secret, 2), 0), (recovery[0], 1), (None, 0)]:
        client, page = sign_in(user)
        assert "Second factor" in page.text
        client.post("/accounts/2fa/authenticate/", {"code": given} if given else {})
        assert client.get("/").status_code == (200 if admitted else 302)
    assert Entry.objects.filter(action="sign_in.failed").count() == 2
    assert Entry.objects.filter(action="sign_in.done", actor=user).count() == 4


def test_every_account_page_draws_and_removing_the_app_means_enrolling_again(committed_db, user):
    client, _, _ = enrol(user)
    pages = "2fa 2fa/deactivate 2fa/recovery-codes/generate reauthenticate password/change logout"
    for path in pages.split():
        assert client.get(f"/accounts/{path}/").status_code == 200, path
    assert {client.get(f"/accounts/{path}/").status_code for path in ("signup", "email", "password/set")} == {404}
    client.post("/accounts/2fa/deactivate/")
    assert client.get("/").url == "/accounts/2fa/activate/"


def test_five_wrong_passwords_lock_the_account_in_the_database(user, world):
    for _ in range(5):
        sign_in(user, "wrong")
    client, page = sign_in(user)
    assert "Too many failed" in page.text
    assert client.get("/").url.startswith("/accounts/login/")
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM backstop_cache")
    assert "_auth_user_id" in sign_in(user)[0].session


def test_a_reset_changes_the_password_but_not_the_need_for_a_code(committed_db, user, world, mailoutbox):
    old_session, _, _ = enrol(user)
    client = Client()
    answers = [
        client.post("/accounts/password/reset/", {"email": a}, follow=True) for a in (user.email, "no@b.invalid")
    ]
    assert all("a link is on its way" in answer.text for answer in answers)
    world.work()
    (mail,) = mailoutbox
    path = re.search(r"/accounts/\S+", mail.body)[0]
    form = client.get(path).url
    assert "too short" in client.post(form, {"password1": "short", "password2": "short"}).text
    done = client.post(form, {"password1": "another long phrase", "password2": "another long phrase"}, follow=True)
    assert "Your password is set" in done.text
    assert "Second factor" in sign_in(user, "another long phrase")[1].text
    assert old_session.get("/").status_code == 302
    assert "has expired or has been used" in Client().get(path, follow=True).text


def test_a_defaulted_firm_loses_sessions_tokens_and_sign_in_at_once(world):
    user = world.bidders["X"]
    user.set_password(PASSWORD)
    user.save()
    page, api = world.client(user), world.api(user)
    world.declare("X")
    assert api.get("/api/v1/notices/").status_code == 401
    assert "declared in default" in page.get("/inbox/", follow=True).text
    client, refused = sign_in(user)
    assert "declared in default" in refused.text
    assert "_auth_user_id" not in client.session


def test_a_firm_in_default_in_one_service_keeps_its_others(world, make_world):
    Membership.objects.create(service=make_world("lch-fx").service, firm=world.members["X"].firm, code="Z")
    default = world.declare("X")
    page = world.client(world.bidders["X"])
    assert (page.get("/").status_code, page.get(default.get_absolute_url()).status_code) == (200, 404)


def administrators(*given):
    out = io.StringIO()
    call_command("create_administrators", *given, stdout=out)
    return re.findall(r"/accounts/\S+", out.getvalue())


def test_the_command_makes_two_administrators_and_no_more(db):
    for wrong in (["Ada <a@x.invalid>"], ["Ada <a@x.invalid>", "Ada <A@x.invalid>"], ["Ada <a@x.invalid>", "b"]):
        with pytest.raises(CommandError, match="Give"):
            administrators(*wrong)
    mistyped = administrators("Ada <a@x.invalid>", "Ben <typo@x.invalid>")
    for link in administrators("Ada <a@x.invalid>", "Ben <b@x.invalid>"):
        assert Client().post(link, {"new_password1": PASSWORD, "new_password2": PASSWORD}).status_code == 302
    assert Client().get(mistyped[1]).status_code == 404
    ada, ben = User.objects.filter(is_administrator=True)
    with pytest.raises(CommandError, match="already two"):
        administrators("Cy <c@x.invalid>", "Di <d@x.invalid>")
    people.deactivate(ada, ben)
    assert len(administrators("Cy <c@x.invalid>")) == 1
    with pytest.raises(CommandError, match="create_administrators"):
        call_command("createsuperuser")


def test_check_deploy_is_clean(tmp_path):
    environment = clean_environment(
        DMP_HOME=tmp_path,
        DMP_SECRET_KEY="0123456789abcdef" * 4,
        DMP_SEALING_KEYS="11" * 32,
        DMP_SIGNING_KEYS="22" * 32,
        DMP_SITE_URL="https://backstop.example",
        DMP_PROXY_COUNT=1,
    )
    command = [sys.executable, "manage.py", "check", "--deploy", "--fail-level", "DEBUG"]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=300)
    assert "no issues (0 silenced)" in done.stdout, done.stderr
