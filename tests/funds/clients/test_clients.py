import pytest
from django.urls import reverse

from dmpsite.errors import Invalid, Refused
from funds.clients import services
from funds.clients.domain.book import Book
from funds.clients.services import Entered
from funds.core.domain import ledger
from funds.core.models import Account, Proposal
from funds.core.services import allocations, declarations, events
from funds.engine import allocate, parse_scenario, result_document
from funds.uploads import services as uploads
from tests.funds.cash.reading import record

CLIENTS = [
    Entered("w", 7_00, 5_00, "Walnut Life"),
    Entered("x", 40_00, 30_00),
    Entered("y", 50_00, 10_00),
    Entered("z", 90_00, 60_00),
]


def do(world, step, *arguments, **options):
    return world.approve(getattr(services, f"propose_{step}")(world.manager, world.default, *arguments, **options))


@pytest.fixture
def clients(world):
    world.declare()
    do(world, "accounts", CLIENTS)
    return world


@pytest.fixture
def pooled(clients):
    do(clients, "pool", "P", ["x", "y"])
    do(clients, "pool", "Q", ["z"])
    return clients


def results(world):
    return {account: client.results for account, client in Book(world.default).clients.items() if client.results}


def balances(world, account):
    return {resource: x for (_, resource), x in ledger.balances(world.default.transfers.all(), account).items()}


def test_the_worked_example_down_to_the_final_net_sums(pooled):
    world = pooled
    do(world, "porting", {"w": "B"})
    do(world, "merger", "PQ", {"P": 50_00, "Q": 50_00})
    world.record("market", account="PQ", result="-100.00")
    assert results(world) == {"x": -37_50, "y": -12_50, "z": -50_00}
    world.auction({"A": -100_00}, world.portfolio(account="PQ"))
    assert results(world) == {"x": -67_50, "y": -22_50, "z": -110_00}
    with pytest.raises(Refused, match="completed"):
        do(world, "net_sums")
    world.record("completion")

    do(world, "net_sums")
    assert balances(world, Account.NET_SUM) == {"margin:x": -15_92, "margin:y": 27_50, "margin:z": -11_58}
    with pytest.raises(Refused, match="already been certified"):
        do(world, "net_sums")
    do(world, "net_sums", set_off=False)
    assert balances(world, Account.NET_SUM) == {
        "margin:house": 20_00,
        "margin:x": -27_50,
        "margin:y": 27_50,
        "margin:z": -20_00,
    }
    exported = world.api(world.auditor).get(reverse("api_scenario", args=[world.default.pk])).json()
    assert (
        result_document(allocate(parse_scenario(exported)))["borne"]
        == allocations.stored_result(world.default)["borne"]
    )


def test_a_correction_outdates_the_certificate_and_voiding_reverses_it(clients):
    loss = clients.record("market", account="x", result="-1.00")
    clients.record("completion")
    do(clients, "net_sums")
    waiting = services.propose_net_sums(clients.manager, clients.default, set_off=False)
    assert Book(clients.default).is_certified
    clients.approve(events.propose_correction(clients.manager, loss, None, "Entered twice"))
    assert [row.account for row in Book(clients.default).changed_since_certificate] == ["x"]
    with pytest.raises(Refused, match="figures have changed"):
        clients.approve(waiting)
    clients.approve(declarations.propose_voiding(clients.manager, clients.default, "Wrong firm"))
    assert balances(clients, Account.NET_SUM) == {}


def test_a_ported_account_leaves_with_what_is_left_of_its_margin_and_can_come_back(clients):
    clients.record("market", account="w", result="-2.00")
    do(clients, "porting", {"w": "B"})
    assert balances(clients, Account.MOVED) == {"margin:w": -5_00}
    assert Book(clients.default).clients["w"].ported_to == "Bittern Capital"
    told = [code for code, user in clients.bidders.items() if user.notices.filter(subject__contains="ported").exists()]
    assert told == ["B"]
    with pytest.raises(Invalid, match="ported away"):
        clients.record("market", account="w", result="-1.00")
    do(clients, "undoing", "w", "The member withdrew")
    assert (balances(clients, Account.MOVED), Book(clients.default).ported) == ({"margin:w": -5_00}, set())
    record(clients, "ported_margin", "B", 5_00)
    assert balances(clients, Account.MOVED) == {}


@pytest.mark.parametrize(
    ("step", "arguments", "cause"),
    [
        ("porting", [{"w": "X"}], "not a surviving member"),
        ("porting", [{"x": "A"}], "part of the management account P"),
        ("porting", [{"house": "A"}], "not a client account"),
        ("porting", [{}], "at least one"),
        ("pool", ["R", ["x"]], "part of the management account P"),
        ("pool", ["w", ["w"]], "no other account has"),
        ("pool", ["R", []], "at least one client"),
        ("merger", ["R", {"P": 1}], "at least two"),
        ("merger", ["R", {"P": 1, "w": 1}], "not a management account"),
        ("merger", ["R", {"P": 0, "Q": 0}], "margin requirement"),
        ("merger", ["R", {"P": -1, "Q": 2}], "below zero"),
        ("accounts", [[Entered("house", 1)]], "cannot be called"),
        ("accounts", [[Entered("v", 1), Entered("v", 2)]], "only once"),
        ("accounts", [[Entered("x", 1, 2)]], "fixed while"),
        ("accounts", [[Entered("v", -1)]], "below zero"),
        ("undoing", ["w", "Wrong"], "neither"),
    ],
)
def test_bad_input_is_refused_with_its_cause(pooled, step, arguments, cause):
    before = (pooled.default.scenario_hash, Proposal.objects.count())
    with pytest.raises(Refused, match=cause):
        do(pooled, step, *arguments)
    assert (pooled.default.scenario_hash, Proposal.objects.count()) == before


def test_accounts_merge_only_until_their_first_auction(pooled):
    portfolio = pooled.portfolio(account="P")
    waiting = services.propose_merger(pooled.manager, pooled.default, "PQ", {"P": 1, "Q": 1})
    pooled.open_round(portfolio)
    with pytest.raises(Refused, match="P has had its first auction"):
        pooled.approve(waiting)
    with pytest.raises(Refused, match="portfolios of its own"):
        do(pooled, "undoing", "P", "Wrong clients")
    do(pooled, "undoing", "Q", "Wrong clients")
    assert list(Book(pooled.default).tree) == ["P"]


def test_an_account_on_offer_is_not_ported_and_one_without_a_requirement_is_not_pooled(clients):
    clients.portfolio(account={"w": "1", "x": "2"})
    with pytest.raises(Refused, match="unsold portfolio Book 1"):
        do(clients, "porting", {"w": "A"})
    do(clients, "accounts", [Entered("v", 1_00)])
    with pytest.raises(Refused, match="requirement of v"):
        do(clients, "pool", "P", ["v"])


@pytest.mark.parametrize(("rulebook", "cause"), [("nasdaq", "only a house account"), ("otc-clear", "no management")])
def test_only_the_rulebooks_own_tools_are_offered(make_world, rulebook, cause):
    world = make_world(rulebook)
    world.declare()
    with pytest.raises(Refused, match=cause):
        do(world, "pool", "P", ["x"])


def test_a_file_is_proposed_and_keeps_what_it_leaves_out(pooled):
    with pytest.raises(Invalid, match=r"(?i)row 3.*fixed while"):
        uploads.run(pooled.manager, "clients", pooled.default, b"account,margin,requirement\nv,1,1\nx,40,31\n")
    uploads.run(pooled.manager, "clients", pooled.default, b"account,margin\n007,1.50\nw,8\n")
    assert "007" not in Book(pooled.default).clients
    pooled.approve(Proposal.objects.pending().get())
    found = Book(pooled.default).clients
    assert (found["007"].margin, found["w"][:4]) == (1_50, ("w", "Walnut Life", 8_00, 5_00))


def test_the_api_takes_every_step(world):
    pk, api = world.declare().pk, world.api(world.manager)

    def post(route, **body):
        response = api.post(reverse(route, args=[pk]), body, format="json")
        assert response.status_code == 202, response.json()
        proposal = Proposal.objects.get(pk=response.json()["id"])
        assert world.client(world.approver).get(proposal.get_absolute_url()).status_code == 200
        world.approve(proposal)

    def get(route, *keys):
        return [tuple(row[key] for key in keys) for row in api.get(reverse(route, args=[pk])).json()["results"]]

    post("api_clients", accounts=[{"account": name, "margin": "9", "requirement": "1"} for name in "wxz"])
    post("api_port_clients", accounts=["w"], member="A")
    post("api_undo_client_step", account="w", reason="Too soon")
    post("api_pool_clients", name="P", accounts=["x"])
    post("api_pool_clients", name="Q", accounts=["z"])
    post("api_merge_accounts", name="PQ", requirements={"P": "1.5", "Q": "0.5"})
    world.record("market", account="PQ", result="-4.00")
    world.record("completion")
    post("api_client_net_sums")
    assert get("api_clients", "requirement", "results") == [("1.00", "0.00"), ("1.00", "-3.00"), ("1.00", "-1.00")]
    assert get("api_pool_clients", "parts")[-1] == ({"P": "1.5", "Q": "0.5"},)
    assert ("P", "x", "-3.00") in get("api_client_attribution", "from_account", "account", "result")
    assert get("api_client_net_sums", "account", "amount", "certified")[2] == ("x", "6.00", True)


def test_client_accounts_are_for_staff_only(pooled):
    pk = pooled.default.pk
    do(pooled, "accounts", [Entered("secret-account", 1_00)])
    do(pooled, "porting", {"secret-account": "A"})
    assert "Walnut Life" in pooled.client(pooled.auditor).get(reverse("clients", args=[pk])).text
    assert pooled.client(pooled.auditor).get(reverse("port_clients", args=[pk])).status_code == 403
    for member in (pooled.bidders["A"], pooled.trader):
        client, api = pooled.client(member), pooled.api(member)
        assert {client.get(reverse(route, args=[pk])).status_code for route in ("clients", "port_clients")} == {404}
        assert api.get(reverse("api_clients", args=[pk])).status_code == 404
        shown = [client.get(reverse(route, args=[pk])).text for route in ("timeline", "default_report", "waterfall")]
        assert "secret-account" not in " ".join([*shown, api.get(reverse("api_events", args=[pk])).text])


def test_a_member_sees_the_accounts_ported_to_it_and_no_others(clients):
    clients.record("market", account="w", result="-2.00")
    do(clients, "porting", {"w": "A", "x": "B"})
    route, page = reverse("api_ported_clients", args=[clients.default.pk]), clients.default.get_absolute_url()
    taken = clients.api(clients.bidders["A"]).get(route).json()["results"]
    assert taken == [{"account": "w", "name": "Walnut Life", "margin": "5.00"}]
    assert "Walnut Life" in clients.client(clients.bidders["A"]).get(page).text
    for other in (clients.bidders["B"], clients.bidders["C"], clients.trader):
        assert "Walnut Life" not in clients.client(other).get(page).text + clients.api(other).get(route).text
