import pytest

from dmpsite.accounts.models import Firm
from dmpsite.errors import Invalid, Refused
from funds.console import checklist
from funds.console.services import member_figures, members
from funds.console.services.balance_changes import Paid
from funds.console.services.member_figures import Entry
from funds.core.domain import ledger
from funds.core.models import Account, Membership, Proposal, Role
from funds.engine import RULEBOOKS
from funds.uploads import services as uploads
from funds.uploads.domain import reports
from tests.funds.console.helpers import errors, proposal_from, submit


def upload(world, name, text, **options):
    return uploads.run(
        world.administrator, name, world.service, text.encode() if isinstance(text, str) else text, **options
    )


def change(world, code, paid=None, **figures):
    return members.propose_members(world.administrator, world.service, [Entry(code, figures)], paid=paid)


def test_a_member_is_added_with_its_contribution_and_positions(world):
    typed = {"code": "E", "name": "Echidna Bank", "funded": "12.5m", "sizing_new": "on"}
    rows = {
        "positions_market": ["usd", "USD", ""],
        "positions_product": ["IRS", "IRS", ""],
        "positions_risk": ["1.5", "2", ""],
    }
    proposal = proposal_from(submit(world.client(world.administrator), "/admin/funds/membership/add/", **typed, **rows))
    assert not Firm.objects.filter(name="Echidna Bank").exists()
    world.approve(proposal)
    figures = member_figures.current_member_figures(world.service)["E"]
    assert (figures["funded"], figures["positions"], figures["sizing_new"]) == (
        12_500_000_00,
        [["USD", "IRS", "3.5"]],
        True,
    )
    assert ledger.live_ledger_transfers(world.service).get(party="E").memo == "Opening entry"


def test_a_new_contribution_repays_only_the_difference_and_cannot_overdraw(world):
    client, url = world.client(world.administrator), f"/admin/funds/membership/{world.members['A'].pk}/change/"
    world.approve(proposal_from(submit(client, url, funded="80", code="Z", available="1", record_payment="on")))
    last = ledger.live_ledger_transfers(world.service).filter(credit=Account.CASH).get()
    assert (last.party, last.amount) == ("A", 20_00)
    world.declare()
    world.record("market", result="-320.00")
    refusal = errors(submit(client, url, funded="30", record_payment="on"))["record_payment"]
    assert "At most 0.00 GBP can be paid to Aardvark Bank now. The open default" in refusal
    with pytest.raises(Refused, match="in default"):
        change(world, "X", funded=1)


@pytest.mark.parametrize(
    ("typed", "field"),
    [
        ({"code": "defaulter"}, "code"),
        ({"code": "defaulter:A"}, "code"),
        ({"code": "A"}, "code"),
        ({"name": "aardvark bank"}, "name"),
        ({"name": ""}, "name"),
        ({"lei": "short"}, "lei"),
        ({"listed_funded": "5"}, "listed_funded"),
        ({"sizing_supplement": "5"}, "sizing_supplement"),
        ({"positions_market": "XXQ", "positions_product": "IRS", "positions_risk": "1"}, "positions"),
        ({"positions_market": "USD", "positions_product": "IRS", "positions_risk": "-1"}, "positions"),
    ],
)
def test_a_bad_member_is_refused_beside_the_field(world, typed, field):
    client = world.client(world.administrator)
    assert field in errors(submit(client, "/admin/funds/membership/add/", **{"code": "E", "name": "Echidna"} | typed))
    assert not Proposal.objects.exists()


def test_a_position_is_added_to_those_held(world):
    typed = {"member": world.members["A"].pk, "market": "GBP", "product": "inflation", "risk": "7"}
    world.approve(proposal_from(submit(world.client(world.administrator), "/admin/funds/position/add/", **typed)))
    assert [row[0] for row in member_figures.current_member_figures(world.service)["A"]["positions"]] == [
        "EUR",
        "GBP",
        "USD",
    ]


def test_a_member_leaves_only_with_no_money_and_its_id_is_never_reused(world):
    member = world.members["B"]
    with pytest.raises(Refused, match="still has a contribution"):
        members.propose_removal(world.administrator, member)
    world.approve(change(world, "B", Paid(), funded=0))
    world.approve(members.propose_removal(world.administrator, member))
    assert not Membership.objects.filter(code="B").exists() and not world.bidders["B"].roles.exists()
    with pytest.raises(Refused, match="former member"):
        members.propose_members(world.administrator, world.service, [Entry("B", name="Other")])


def test_a_file_of_members_is_previewed_then_stored_whole_on_approval(world):
    Firm.objects.create(name="Gnu Securities")
    text = "id,name,funded,kind,new\nA,Aardvark Bank,150,,\nG,GNU SECURITIES,5,Joint,yes\nH,Hyrax Trust,6,,\n"
    done = upload(world, "members", text)
    assert done.report["summary"] == "Members to add: 2. To change: 1. Unchanged: 0."
    assert world.service.memberships.count() == 5
    world.approve(done.proposal)
    now = member_figures.current_member_figures(world.service)
    assert [now[code]["funded"] for code in "AGHB"] == [150_00, 5_00, 6_00, 100_00]
    assert (now["G"]["kind"], now["G"]["sizing_new"]) == ("joint", True)
    assert Firm.objects.filter(name__iexact="Gnu Securities").count() == 1


def test_every_bad_row_of_a_file_is_listed(world):
    rows = ["E,Emu,1,odd,", "defaulter,Fox,1,,", "G,Bittern Capital,1,,", "H,Hen,1,,5", "I,Ibis,1,,"]
    with pytest.raises(Invalid) as refusal:
        upload(world, "members", "\n".join(["id,name,funded,kind,tolerance", *rows]))
    places = sorted(line.split(":")[0] for line in refusal.value.message.splitlines())
    assert places == ["row 2, column kind", "row 3, column id", "row 4, column name", "row 5, column tolerance"]
    assert not Proposal.objects.exists()


def test_a_file_of_positions_replaces_those_of_its_members(world):
    world.approve(upload(world, "positions", "member,market,product,risk\nA,jpy,irs,2\nA,JPY,IRS,3\n").proposal)
    now = member_figures.current_member_figures(world.service)
    assert now["A"]["positions"] == [["JPY", "IRS", "5"]] and len(now["B"]["positions"]) == 2
    world.approve(upload(world, "positions", "member,market,product,risk\nA,JPY,IRS,5\n", whole="on").proposal)
    assert member_figures.current_member_figures(world.service)["B"]["positions"] == []
    with pytest.raises(Invalid, match="row 2, column member: Q is not a member"):
        upload(world, "positions", "member,market,product,risk\nQ,USD,IRS,1\n")


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_an_export_imports_again_unchanged(make_world, rulebook, extension):
    firms = {"A": "=1+1", "007": "Total Bank", "B": 'Ünï, "Q"', "D": "Dormouse", "X": "Xerus"}
    world = make_world(rulebook, firms=firms, funded=98_765_432_109_876_54)
    make_world("lch-repo", name="Another", currency="JPY")
    world.approve(change(world, "B", unfunded=0))
    world.declare()
    client, lists = (
        world.client(world.administrator),
        {"members": "membership"} | ({"positions": "position"} if world.pools else {}),
    )
    for name, model in lists.items():
        export = client.get(f"/admin/funds/{model}/?service={world.service.pk}&export={name}.{extension}")
        assert "nothing was changed" in upload(world, name, b"".join(export.streaming_content)).result


def test_the_checklist_names_each_gap(world):
    def gaps():
        return {step.title: step.gap for step in checklist.of_service(world.service).gaps if step.essential}

    assert gaps() == {} and checklist.of_service(world.service).is_ready
    world.approve(change(world, "A", positions=[], funded=0))
    Role.objects.filter(user__in=[world.bidders["B"], world.approver]).delete()
    assert gaps() == {
        "Contributions": "No contribution: Aardvark Bank (A).",
        "Positions": "No positions: Aardvark Bank (A).",
        "Two default managers": "Too few approvers: one manager proposes and another approves, and this service has 1.",
        "A bidder at each member": "No bidder: Bittern Capital (B).",
    }
    assert "No bidder: Bittern Capital (B)." in world.client(world.administrator).get("/").text


def test_one_file_proposed_for_two_services_adds_its_firms_once(world, make_world):
    worlds = [world, make_world("lch-fx", firms={"Q": "Quokka"})]
    proposals = [upload(each, "members", "id,name,funded\nG,Gnu Securities,5\n").proposal for each in worlds]
    for each, proposal in zip(worlds, proposals, strict=True):
        each.approve(proposal)
    assert Firm.objects.get(name="Gnu Securities").memberships.count() == 2


def test_the_preview_refuses_by_row_what_the_ledger_would_refuse(make_world):
    world = make_world("nasdaq")
    world.approve(change(world, "B", Paid(), funded=0))
    world.approve(members.propose_removal(world.administrator, world.members["B"]))
    world.declare()
    world.record("market", result="-300.00")
    with pytest.raises(Invalid, match=r"row 2, column funded: at most 0\.00 EUR can be repaid now"):
        upload(world, "members", "id,name,funded\nA,Aardvark Bank,0", record_payment="on")
    rows = ["A,Aardvark Bank,0,", "B,Badger,1,", "E,Emu,1000000000000000,", "F,Fox,0,Q", "G,Gnu,0,H", "H,Hen,1,"]
    with pytest.raises(Invalid) as refusal:
        upload(world, "members", "\n".join(["id,name,funded,sponsor", *rows]))
    places = [line.split(":")[0] for line in refusal.value.message.splitlines()]
    assert places == ["row 3, column id", "row 4, column funded", "row 5, column sponsor"]


def test_new_members_are_shown_a_row_each_with_the_cash_that_they_bring(world):
    done = upload(
        world, "members", "id,name,funded\nA,Aardvark Bank,70\n" + "".join(f"N{n},F{n},{n}\n" for n in range(8))
    )
    owed, added, changed = reports.tables(done.report)
    assert (len(added.items), str(added.total[-1]), len(changed.items)) == (8, "28.00 GBP", 1)
    details = members.MembersChange().details(done.proposal, world.administrator)
    assert len(owed.items) == 1
    assert {
        "Members added": "8",
        "Members changed": "1",
        "Opening entries, taken to be held": "28.00 GBP",
        "Would be owed back, in all": "30.00 GBP",
    }.items() <= {label: str(value) for label, value in details}.items()
    assert "F7 (a new firm)" in world.client(world.administrator).get(done.proposal.get_absolute_url()).text
    assert checklist.of_service(world.service).waiting == [done.proposal]


def test_a_file_of_positions_says_what_it_does_to_positions(world):
    done = upload(world, "positions", "member,market,product,risk\nA,USD,IRS,7\nA,JPY,IRS,1\nA,CHF,IRS,1\n")
    assert done.report["summary"] == "Positions to add: 2. To change: 1. To remove: 1."
    assert done.proposal.title.startswith("Change the positions of member A")


def test_an_export_of_several_services_is_not_added_up_into_one(world, make_world):
    make_world(name="Another")
    export = world.client(world.administrator).get("/admin/funds/position/?export=positions.csv")
    with pytest.raises(Invalid, match="holds 2 services"):
        upload(world, "positions", b"".join(export.streaming_content))


def test_an_export_carries_the_terms_of_sizing_to_another_service(make_world):
    first, second = make_world("lch-fx"), make_world("lch-fx", name="Another")
    first.approve(change(first, "A", sizing_new=True, sizing_tolerance=7_00))
    export = first.client(first.administrator).get(
        f"/admin/funds/membership/?service={first.service.pk}&export=members.csv"
    )
    second.approve(upload(second, "members", b"".join(export.streaming_content)).proposal)
    assert member_figures.current_member_figures(second.service) == member_figures.current_member_figures(first.service)


def test_the_upload_page_lists_only_the_columns_that_the_rulebook_uses(make_world):
    world = make_world("lch-repo")
    page = world.client(world.administrator).get(f"/upload/members/{world.service.pk}/")
    assert [row[0] for row in page.context["columns"].rows()] == [c.title for c in page.context["blank"].columns]
    assert "supplement" in page.text and "listed_funded" not in page.text
