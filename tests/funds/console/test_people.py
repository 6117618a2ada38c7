import pytest

from dmpsite.accounts.models import Firm, User
from dmpsite.audit.models import Entry
from dmpsite.errors import Invalid, Refused
from funds.console.services import firms, people
from funds.console.services.settings import propose_settings
from funds.core import access
from funds.uploads import services as uploads
from tests.funds.console.helpers import errors, proposal_from, submit

ADD = "/admin/accounts/user/add/"


def roles(world, user):
    return set(access.access_to_service(user, world.service).roles)


def page(user):
    return f"/admin/accounts/user/{user.pk}/change/"


def test_a_members_user_gets_its_role_and_an_invitation_at_once(world, settings):
    settings.EMAIL_URL = ""
    client, typed = world.client(world.administrator), {f"roles_{world.service.pk}": ["bidder", "risk"]}
    response = submit(client, ADD, name="Ada", email="Ada@A.example", firm=world.members["A"].firm_id, **typed)
    user = User.objects.get(email="ada@a.example")
    assert roles(world, user) == {"bidder", "risk"} and user.sign_in_invitations.count() == 1
    assert "Give Ada this link" in client.get(response.url).text
    assert "email" in errors(submit(client, ADD, name="Other", email="ADA@a.example"))


def test_a_staff_role_waits_and_is_taken_away_at_once(world):
    client, key = world.client(world.administrator), f"roles_{world.service.pk}"
    proposal = proposal_from(submit(client, ADD, name="Mo", email="mo@house.example", **{key: "manager"}))
    user = User.objects.get(name="Mo")
    assert roles(world, user) == set()
    world.approve(proposal)
    assert roles(world, user) == {"manager"}
    assert submit(client, page(user), **{key: None}).status_code == 302
    assert roles(world, user) == set()
    history = [row[2:4] for row in client.get(page(user).replace("change", "history")).context["table"].rows()]
    assert history[:2] == [["Default manager", ""], ["", "Default manager"]]


def test_a_refused_role_leaves_no_user_behind(world):
    client, key = world.client(world.administrator), f"roles_{world.service.pk}"
    entries = Entry.objects.count()
    for typed in ({key: "bidder"}, {key: ["manager", "auditor"]}, {key: "manager", "is_administrator": "on"}):
        assert errors(submit(client, ADD, name="Mo", email="mo@house.example", **typed))
    assert not User.objects.filter(name="Mo").exists() and Entry.objects.count() == entries


def test_an_appointment_and_a_new_address_wait(world):
    client, user = world.client(world.administrator), world.person("Nia")
    proposal = proposal_from(
        submit(client, page(user), is_administrator="on", email="nia@house.example", name="Nia Oak")
    )
    user.refresh_from_db()
    assert (user.name, user.is_administrator, user.email == "nia@house.example") == ("Nia Oak", False, False)
    world.approve(proposal)
    user.refresh_from_db()
    assert (user.is_administrator, user.email) == (True, "nia@house.example")
    assert errors(submit(client, page(world.manager), is_administrator="on"))["is_administrator"]


def test_a_former_administrators_proposal_cannot_be_approved(world):
    proposal = propose_settings(world.administrator, world.service, {"capital_first": 1})
    people.change_user(world.second_administrator, world.administrator, {"is_administrator": False})
    with pytest.raises(Refused, match="no longer an administrator"):
        world.approve(proposal)
    assert world.client(world.administrator).get("/admin/").status_code == 404
    with pytest.raises(Refused, match="your own"):
        people.change_user(world.second_administrator, world.second_administrator, {"is_administrator": False})


def test_deactivating_is_immediate_and_coming_back_restores_nothing(world):
    client, user = world.client(world.administrator), world.manager
    session = world.client(user)
    assert submit(client, page(user), is_active=None).status_code == 302
    assert session.get("/").status_code == 302
    assert submit(client, page(user), is_active="on").status_code == 302
    user.refresh_from_db()
    assert user.is_active and roles(world, user) == set()


def test_a_user_never_moves_to_another_firm(world):
    user, other = world.bidders["A"], world.members["B"].firm
    submit(world.client(world.administrator), page(user), firm=other.pk)
    assert User.objects.get(pk=user.pk).firm == world.members["A"].firm
    with pytest.raises(Invalid, match="never changes"):
        people.change_user(world.administrator, user, {"firm": other})


def test_a_role_is_added_and_taken_away_from_the_list_of_roles(world):
    client, user = world.client(world.administrator), world.bidders["A"]
    submit(client, "/admin/funds/role/add/", user=user.pk, service=world.service.pk, name="trader")
    assert roles(world, user) == {"bidder", "trader"}
    submit(client, f"/admin/funds/role/{user.roles.get(name='bidder').pk}/delete/")
    assert roles(world, user) == {"trader"}


def test_affiliates_and_agents_take_approval_to_make_and_none_to_end(world):
    client, (a, b) = world.client(world.administrator), (world.members[code].firm for code in "AB")
    proposal = proposal_from(submit(client, "/admin/accounts/firm/add/", name="Agency", is_agent="on", parent=a.pk))
    firm = Firm.objects.get(name="Agency")
    assert (firm.is_agent, firm.parent) == (False, None)
    world.approve(proposal)
    firm.refresh_from_db()
    assert (firm.is_agent, firm.parent) == (True, a)
    for child, parent in ((a, a), (a, firm), (a, b)):
        with pytest.raises(Invalid):
            firms.save_firm(world.administrator, child, {"parent": parent})
    saved, proposal = firms.save_firm(world.administrator, firm, {"is_agent": False, "parent": None})
    assert (saved.is_agent, saved.parent, proposal) == (False, None, None)


def test_a_file_of_users(world):
    def upload(*rows):
        return uploads.run(
            world.administrator, "users", world.service, "\n".join(["email,name,role,member", *rows]).encode()
        )

    rows = ["ada@a.example,Ada,bidder,A", "ada@a.example,Ada,Risk,A", "mo@h.example,Mo,Default manager,"]
    done = upload(*rows)
    ada, mo = User.objects.get(name="Ada"), User.objects.get(name="Mo")
    assert (roles(world, ada), roles(world, mo)) == ({"bidder", "risk"}, set())
    world.approve(done.proposal)
    assert roles(world, mo) == {"manager"}
    assert upload(*rows).result == "Users added: 0. Every role in the file is held."
    with pytest.raises(Invalid) as refusal:
        upload(
            "x@x.example,X,chief,",
            "y@x.example,Y,bidder,",
            "ada@a.example,Ada,trader,B",
            "mo@h.example,Mo,auditor,",
            "ok@x.example,Ok,risk,A",
        )
    assert [line.split(",")[0] for line in refusal.value.message.splitlines()] == ["row 2", "row 3", "row 4", "row 5"]
    assert not User.objects.filter(name="Ok").exists()
