"""Selling the defaulter's portfolios, porting its clients, and undoing both."""

from auctions.core.models import Award, Portfolio
from auctions.core.services import awards, portfolios, settlement
from auctions.engine.formats import Quote
from funds.cash.services import settling
from funds.clients.services import net_sums, porting
from tests.funds.cash.model.actions.defaults import record_result
from tests.funds.cash.model.actions.registry import action, any_open
from tests.funds.cash.model.records import CLIENT, Account


def _tell_estimates(model, default):
    unsold = Portfolio.objects.filter(default=default, state=Portfolio.State.UNSOLD)
    model.defaults[default].estimates = {each.pk: (each.account, each.estimated_loss) for each in unsold}


def _follow_estimates(desk, default):
    """Do the worker's part, since a change in an estimate has no approval after which the book is settled."""
    _tell_estimates(desk.model, default)
    settling.settle_all()
    desk.follow()


def _new_portfolio(desk, dice, estimate, account="house"):
    portfolio = desk.attempt(desk.world.portfolio, estimated_loss=estimate, account=account)
    desk.note("portfolio", portfolio.pk, "of", portfolio.default_id, "is expected to lose", estimate, "on", account)
    _follow_estimates(desk, portfolio.default_id)
    return portfolio


def _unsold(model):
    return [pk for default in model.defaults.values() if default.is_open for pk in default.estimates]


@action(lambda model: any_open(model) and not _unsold(model))
def expect_a_loss(desk, dice, between=(100, 1000)):
    is_clients = desk.default(dice, is_open=True).pk in _with_a_client(desk.model) and dice.chance(30)
    _new_portfolio(desk, dice, dice.money(*between), CLIENT if is_clients else "house")
    desk.approved["expect_a_loss"] += 1


@action(_unsold)
def retire_portfolio(desk, dice):
    portfolio = Portfolio.objects.get(pk=dice.pick(_unsold(desk.model)))
    desk.attempt(portfolios.retire, desk.manager, portfolio)
    _follow_estimates(desk, portfolio.default_id)
    desk.approved["retire_portfolio"] += 1


@action(any_open)
def sell(desk, dice, between=(-400, 150)):
    world, default = desk.world, desk.default(dice, is_open=True)
    unsold = default.portfolios.filter(state=Portfolio.State.UNSOLD).first()
    round = desk.attempt(world.open_round, unsold or _new_portfolio(desk, dice, 0))
    invited = sorted(round.invitations.values_list("membership__code", flat=True))
    shares = [6000, 4000] if "shares" in desk.rules.auction_formats else [10000]
    for member, share in zip(dice.sample(invited, len(invited)), shares, strict=False):
        desk.note(member, "bids", price := dice.money(*between))
        desk.attempt(world.bid, round, member, [Quote(price, share=share)])
    world.close(round)

    def propose_award(_):
        return world.propose_award(round, reason="Calls will cover it")

    def tell(model, _):
        for fill in round.awards.in_effect().get().fills.select_related("membership"):
            account = Account(default.pk, "sale", fill.membership.code, str(round.portfolio_id))
            model.fills[fill.award_id, fill.pk] = account, fill.cash
            model.sold_on[fill.award_id] = model.today
        _tell_estimates(model, default.pk)

    desk.do(propose_award, tell=tell)


@action(lambda model: model.fills)
def pay_for_a_sale(desk, dice):
    award = Award.objects.get(pk=dice.pick(desk.model.fills)[0])
    fills = [fill for each, fill in desk.model.fills if each == award.pk]
    desk.do(settlement.propose_payment, award, dice.choice([fills, fills[:1]]), f"SALE{desk.model.step}")


def _undo(desk, award, fills):
    def tell(model, proposal):
        for key in [key for key in model.fills if key[0] == award and (not fills or key[1] in fills)]:
            del model.fills[key]
        _tell_estimates(model, proposal.default_id)

    desk.do(awards.propose_undoing, Award.objects.get(pk=award), "In error", fills=fills, tell=tell)


@action(lambda model: model.fills and any_open(model))
def undo_sale(desk, dice):
    _undo(desk, dice.pick(desk.model.fills)[0], [])


def _shares(model):
    return [key for key in model.fills if sum(award == key[0] for award, _ in model.fills) > 1]


@action(lambda model: _shares(model) and any_open(model), weight=2)
def undo_one_share(desk, dice):
    award, fill = dice.pick(_shares(desk.model))
    _undo(desk, award, [fill])


def _with_a_client(model):
    """Return the open defaults whose client is still in them."""
    found = [pk for pk, each in model.defaults.items() if each.is_open and pk not in model.ports]
    return [] if model.family == "nasdaq" else found


@action(_with_a_client)
def lose_for_a_client(desk, dice, between=(-30, 150)):
    default = desk.service.defaults.get(pk=dice.pick(_with_a_client(desk.model)))
    record_result(desk, default, -dice.money(*between), account=CLIENT)


@action(_with_a_client)
def port(desk, dice):
    default, taker = dice.pick(_with_a_client(desk.model)), dice.pick(desk.model.members)

    def tell(model, _):
        model.ports[default] = taker

    desk.do(porting.propose_porting, desk.service.defaults.get(pk=default), {CLIENT: taker}, tell=tell)


@action(lambda model: any(model.defaults[pk].is_open for pk in model.ports))
def undo_porting(desk, dice):
    default = desk.service.defaults.get(pk=dice.pick(desk.model.ports))

    def tell(model, _):
        del model.ports[default.pk]

    desk.do(porting.propose_undoing, default, CLIENT, "In error", tell=tell)


def _uncertified(model):
    found = [pk for pk, each in model.defaults.items() if not (each.is_open or each.is_void or each.is_certified)]
    return [] if model.family == "nasdaq" else found


@action(_uncertified)
def certify_net_sums(desk, dice):
    def tell(model, proposal):
        model.defaults[proposal.default_id].is_certified = True

    desk.do(net_sums.propose_net_sums, desk.service.defaults.get(pk=dice.pick(_uncertified(desk.model))), tell=tell)
