import json

import pytest
from django.core.management import call_command
from django.urls import reverse

from funds.core.models import Proposal
from funds.uploads import services as uploads
from tests.funds.recovery.tearing import figures, owed, standing, tear, terminate, unsaleable

OPTIONS = {"contract": "Power", "lots": 10, "lot_size": 2, "last_price": 30, "own_price": "27.5"}
OPTIONS |= {"margin_before": 900, "margin_after": 600}
HOLDERS = "member,position\nA,5\nB,-12\nC,-3\n"
CONTRACTS = "contract,member,product,last_settled,value,mirror\nT-1,A,IRS,0,200,yes\n"


def upload(world, name, content, **options):
    uploads.run(world.manager, name, world.default, content.encode(), **options)
    world.approve(Proposal.objects.first())


def page(world, route, *more, user=None):
    return world.client(user or world.manager).get(reverse(route, args=[world.default.pk, *more]))


def post(world, route, **body):
    response = world.api(world.manager).post(reverse(route, args=[world.default.pk]), body, format="json")
    if response.status_code == 202:
        world.approve(Proposal.objects.get(pk=response.data["id"]))
    return response


@pytest.mark.one_database
@pytest.mark.parametrize(
    "content",
    [
        HOLDERS,
        "Member;Lots;Long/Short\nA;5;Long\nB;12;short\nC;3;S\nD;0;\n",
        "member,position,series\nA,5,POWER\nB,-12,Power\nC,-3,Power\nX,10,Power\nA,9,Gas\nZ,-9,Gas\n",
    ],
)
def test_holders_from_a_file(make_world, content):
    portfolio = unsaleable(world := make_world("nasdaq"))
    upload(world, "holders", content, **OPTIONS)
    assert (owed(world), figures(portfolio)[0]) == ([{"A": 15_00, "B": 30_00, "C": 5_00}], 600_00)


@pytest.mark.one_database
def test_bad_files_of_holders(make_world, refused):
    unsaleable(world := make_world("nasdaq"))
    for content, cause in (
        (HOLDERS + "Z,1\n", "Z is not a surviving member"),
        (HOLDERS + "A,1\n", "repeated from row 2"),
        (HOLDERS + "D,1.5\n", "not a whole number"),
        (HOLDERS + "X,9\n", "out of a position of 9"),
        ("member,position\nB,-9\n", "larger than all the opposite"),
        ("member,position,side\nB,-12,short\n", "a sign as well as a side"),
        ("member,position,side\nB,12,flat\n", "long or short"),
        ("member,position,contract\nB,-12,Gas\n", "no other holder of Power"),
        ("member,position,contract\nB,-12,Power\nC,-1,\n", "it is empty"),
        ("member,position,contract\nB,-12,Power\nB,-1,POWER\n", "another row"),
    ):
        with refused(cause):
            upload(world, "holders", content, **OPTIONS)
    upload(world, "holders", HOLDERS, **OPTIONS)
    with refused("already been torn up"):
        upload(world, "holders", HOLDERS, **OPTIONS)
    assert world.client(world.manager).get(reverse("upload", args=["contracts", world.default.pk])).status_code == 403


@pytest.mark.one_database
def test_a_preview_names_the_contracts_that_it_leaves_out(make_world):
    unsaleable(world := make_world("nasdaq"))
    content = b"member,position,contract\nB,-12,Power\nC,-3,Powr\n"
    assert "left out: Powr" in str(uploads.run(world.manager, "holders", world.default, content, **OPTIONS).report)


def test_net_margins_from_a_file_and_its_correction(make_world):
    portfolio = unsaleable(world := make_world("nasdaq"))
    upload(world, "net-margins", "member,margin\nA,1.5m\nB,1m\nX,9m\n", **OPTIONS, portfolio=portfolio.pk)
    assert owed(world) == [{"A": 30_00, "B": 20_00}]
    upload(
        world,
        "net-margins",
        "member,margin\nA,0.50\nC,4.50\n",
        **OPTIONS,
        corrects=standing(world)[0].pk,
        reason="Stale",
    )
    assert owed(world) == [{"A": 5_00, "C": 45_00}]


@pytest.mark.one_database
def test_contracts_are_corrected_from_a_file_and_not_ended_again(make_world, refused):
    world = make_world("otc-clear")
    made, other = terminate(world, unsaleable(world)), world.portfolio()
    with refused("T-1 has already ended"):
        upload(world, "contracts", CONTRACTS, portfolio=other.pk, extent="mirrors", reason="No bids")
    with refused("Name the portfolio"):
        upload(world, "contracts", CONTRACTS.replace("T-1", "T-9"), extent="mirrors", reason="No bids")
    assert f"corrects={made.pk}" in page(world, "recovery_tear_up_detail", made.pk).content.decode()
    upload(world, "contracts", CONTRACTS, corrects=made.pk, extent="mirrors", reason="Stale values")
    assert owed(world) == [{"A": 200_00}]


def test_check_file_reads_holders(tmp_path, capsys):
    (path := tmp_path / "holders.csv").write_text("Member ID;Net position\n0072;(1 200)\n")
    call_command("check_file", "holders", path, "--json")
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    assert (row["member"], row["position"]) == ("0072", -1200)


def test_a_correction_starts_from_what_was_entered(make_world):
    unsaleable(world := make_world("nasdaq"))
    made = tear(world)
    response = page(world, "recovery_correct_tear_up", made.pk)
    form = response.context["form"]
    data = {name: form[name].value() for name in form.fields if name != "holders" and form[name].value() is not None}
    data |= {f"holders_{key}": [row[key] for row in form["holders"].value()] for key in ("party", "amount")}
    sent = world.client(world.manager).post(response.request["PATH_INFO"], data | {"own_price": 25, "reason": "Typo"})
    assert "Before the correction" in world.client(world.approver).get(sent.url).content.decode()
    world.approve(Proposal.objects.first())
    assert owed(world) == [{"A": 30_00, "B": 60_00, "C": 10_00}]
    own = page(world, "recovery_tear_up_detail", made.pk, user=world.bidders["A"]).content.decode()
    assert ("30.00" in own, "60.00" in own, "Undo it" in own) == (True, False, False)
    undo = page(world, "recovery_tear_up_detail", made.pk).context["entries"][-1]
    world.client(world.manager).post(undo.url, {"reason": "Made in error"})
    world.approve(Proposal.objects.first())
    own = page(world, "recovery_tear_ups", user=world.bidders["A"]).content.decode()
    assert ("to be reversed" in own, "30.00" in own, "60.00" in own) == (True, True, False)


def test_corrections_by_api(make_world):
    portfolio = unsaleable(world := make_world("nasdaq"))
    body = {name: str(value) for name, value in OPTIONS.items()} | {"listed": False, "counterparty": "A"}
    post(world, "api_recovery_tear_ups", **body, out_of=30, bucket="gas")
    assert figures(portfolio)[2] == [600_00, 66_67]
    assert post(world, "api_recovery_tear_ups", **body, out_of=30).status_code == 409
    (made,) = world.api(world.manager).get(reverse("api_recovery_tear_ups", args=[world.default.pk])).data["results"]
    post(world, "api_recovery_tear_ups", **body | {"own_price": "29"}, corrects=made["id"], reason="Typo")
    assert owed(world) == [{"A": 20_00}]
    assert "no such tear-up" in post(world, "api_recovery_tear_ups", **body, corrects=made["id"] + 9).data["detail"]

    world = make_world("otc-clear", like=world)
    made = terminate(world, unsaleable(world))
    contracts = [{"id": "T-1", "member": "A", "product": "IRS", "last_settled": "0", "value": "5"}]
    post(world, "api_recovery_terminations", contracts=contracts, extent="everything", corrects=made.pk, reason="Typo")
    assert owed(world) == [{"A": 5_00}]
