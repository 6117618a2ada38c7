"""The recovery API's serializers. A list by party holds all parties for staff who may see the lines, else your own."""

from decimal import Decimal

from rest_framework import serializers as s

from dmpsite.api.fields import DecimalText, Input, Moment
from dmpsite.money import DECIMALS
from funds.engine.recovery.tear_up import SCOPES
from funds.recovery.forms import MOST_LOTS
from funds.recovery.models import Purpose


def _purpose() -> s.Field:
    return s.CharField(help_text=f"One of {', '.join(Purpose.values)}.")


def _for_staff() -> s.Field:
    return DecimalText(allow_null=True, help_text="Null except for staff.")


def _lots() -> s.Field:
    return s.IntegerField(min_value=-MOST_LOTS, max_value=MOST_LOTS)


def _reason(required: bool = True) -> s.Field:
    return s.CharField(max_length=500, required=required)


class OfParty(s.Serializer):
    party = s.CharField()
    name = s.CharField()


class RecoveryTool(s.Serializer):
    tool = s.CharField()
    label = s.CharField()  # type: ignore[assignment]
    terms = s.CharField()
    why_not = s.CharField(allow_null=True, help_text="Null if it is available, and for members.")


class CashHeld(s.Serializer):
    purpose = _purpose()
    charged = DecimalText(allow_null=True, help_text="What the waterfall needs of it.")
    called, paid, outstanding, overdue = DecimalText(), DecimalText(), DecimalText(), DecimalText()
    due = s.DateField(allow_null=True)


class ShortfallStep(s.Serializer):
    name, amount, is_total = s.CharField(), DecimalText(), s.BooleanField()
    label = s.CharField()  # type: ignore[assignment]


class CallTrigger(s.Serializer):
    contributions = s.CharField(help_text="The unfunded resource that it allows a call on.")
    label = s.CharField()  # type: ignore[assignment]
    amount = DecimalText(help_text="Their fund as last determined, less defaulters' contributions.")
    needed = DecimalText(help_text="The fall that allows a call.")
    used, expected, met = DecimalText(), DecimalText(), s.BooleanField()
    left = DecimalText(help_text="What is left of the members' limits.")


class RecoveryState(s.Serializer):
    uncovered = DecimalText()
    shortfall = DecimalText(required=False, help_text="With staff's estimates for what is unsold. For staff.")
    due = DecimalText(required=False, help_text="Charged beyond the prefunded layers. For staff.")
    held = DecimalText(required=False, help_text="Cash held against that. For staff.")
    to_pay = DecimalText(required=False, help_text="What your firm has been called for and not paid. For members.")
    callable = DecimalText(required=False, help_text="What is left of your firm's limit, in an open default.")
    closed_on = s.DateField(allow_null=True)
    tools = RecoveryTool(many=True)
    cash = CashHeld(many=True)
    triggers = CallTrigger(many=True, help_text="Where a fall in the fund allows a call. For staff.")
    fund_amount = DecimalText(required=False, help_text="What a top-up is tested on. For staff.")
    fund_floor = DecimalText(required=False, help_text="What a top-up restores.")
    requirement_percent = DecimalText(required=False, help_text="Of the period's last replenishment, or 100.")
    steps = ShortfallStep(many=True, help_text="From the recorded losses to what is uncovered. For staff.")


class CashBalance(OfParty, CashHeld):
    pass


class CallLimit(OfParty):
    limit, called, left = DecimalText(), DecimalText(), DecimalText()


class CashCall(OfParty):
    purpose = _purpose()
    notice, due = s.DateField(), s.DateField(allow_null=True)
    amount = DecimalText(help_text="Below zero releases earlier calls.")


class CashPayment(OfParty):
    purpose, day, reference = _purpose(), s.DateField(), s.CharField()
    amount = DecimalText(help_text="Below zero it went back.")


class PaymentAdvice(OfParty):
    purpose, at, amount, reference = _purpose(), s.DateTimeField(), DecimalText(), s.CharField()


class HaircutDay(s.Serializer):
    date, uncovered = s.DateField(), DecimalText()
    rate = DecimalText(help_text="The percentage of gains that is withheld, rounded.")
    total_due, costs, resources, gains, borne = (_for_staff() for _ in range(5))
    returned = DecimalText(allow_null=True, help_text="Owed back since the day before, for late money. For staff.")
    unpaid = DecimalText(allow_null=True, help_text="Earlier charges that had fallen due, and are unpaid. For staff.")


class HaircutAccount(OfParty):
    date, account = s.DateField(), s.CharField()
    flow, due, haircut, kept, paid = (DecimalText() for _ in range(5))
    returned = DecimalText(help_text="Owed back since the day before, apart from the flows.")


class HaircutCurrency(OfParty):
    date, account, currency = s.DateField(), s.CharField(), s.CharField()
    flow, kept, paid = (DecimalText() for _ in range(3))
    rate = DecimalText(allow_null=True, help_text="At which the day's flow was converted.")


class HaircutBurden(OfParty):
    taken, returned = DecimalText(), DecimalText(help_text="Refunded or owed back, apart from the flows.")
    borne, trigger, over = DecimalText(), DecimalText(allow_null=True), s.BooleanField()
    was_over = s.BooleanField(help_text="Whether a day ended with it over the trigger, whatever has gone back since.")


class BallotTally(s.Serializer):
    members, voted, voters_needed = s.IntegerField(), s.IntegerField(), s.IntegerField()
    in_favour, against, needed = DecimalText(), DecimalText(), DecimalText()


class RecoveryBallot(s.Serializer):
    id, question, deadline = s.IntegerField(), s.CharField(), s.DateTimeField()
    state = s.CharField(help_text="open, passed or failed")
    own_vote, tally = s.BooleanField(allow_null=True), BallotTally(allow_null=True)


class BallotVote(OfParty):
    ballot, weight = s.IntegerField(), DecimalText()
    in_favour, at = s.BooleanField(allow_null=True), s.DateTimeField(allow_null=True)


class VoluntaryAppeal(s.Serializer):
    id, sought, last_day = s.IntegerField(), DecimalText(), s.DateField()
    state = s.CharField(help_text="open, closed, decided or lapsed")


class VoluntaryOffer(OfParty):
    appeal, offered, accepted = s.IntegerField(), DecimalText(), DecimalText(allow_null=True)


class TearUpPoll(s.Serializer):
    id, contract, deadline = s.IntegerField(), s.CharField(), s.DateTimeField()


class TearUpQuote(OfParty):
    poll, price, at = s.IntegerField(), DecimalText(), s.DateTimeField()


class TearUpPart(OfParty):
    contract, owed = s.CharField(), DecimalText()
    before, change, after = (s.IntegerField(allow_null=True) for _ in range(3))


class TearUp(s.Serializer):
    id, default = s.IntegerField(), s.IntegerField(help_text="The default in which it is corrected.")
    what, at, result = s.CharField(), s.DateTimeField(), DecimalText()
    price, price_source = DecimalText(allow_null=True), s.CharField(allow_null=True)
    parts = TearUpPart(many=True)


class ClosureNetSum(OfParty):
    close_out, share, net_sum, paid_out, still_owed, still_to_pay = (DecimalText() for _ in range(6))
    set_off = DecimalText(help_text="The member's unpaid calls, which come off its payout.")
    lost = DecimalText(help_text="The member's part of the uncovered loss, less what recoveries have repaid.")
    due = s.DateField(allow_null=True)


class ClosurePayout(OfParty):
    instalment, day, amount, contribution = s.IntegerField(), s.DateField(), DecimalText(), DecimalText()


class FundHolding(OfParty):
    requirement, balance, called = DecimalText(), DecimalText(), DecimalText()


class RecoveryAmountInput(Input):
    amount = DecimalText(required=False, help_text="By default, all that there is to call, seek or pay.")


class CashCallInput(Input):
    amount = DecimalText(required=False, help_text="Shared by contribution. By default, what is charged and uncalled.")
    contributions = s.CharField(max_length=40, required=False, help_text="A trigger's. By default, all that are met.")
    reason = _reason(required=False)


class CashPaymentsInput(Input):
    purpose = _purpose()
    amounts = s.DictField(child=DecimalText(), required=False, help_text="By party. By default, all outstanding.")
    day, reference = s.DateField(required=False), s.CharField(max_length=200, required=False)
    reverses = s.BooleanField(default=False)


class PaymentAdviceInput(Input):
    purpose, amount, reference = _purpose(), DecimalText(), s.CharField(max_length=200)


class CashFlowInput(Input):
    date, amount = s.DateField(), DecimalText()
    account, member = s.CharField(max_length=200), s.CharField(max_length=200)
    currency = s.CharField(max_length=3, required=False, help_text="Of the amount. By default, the fund's.")

    def validate_currency(self, code: str) -> str:
        if code.upper() not in DECIMALS:
            raise s.ValidationError("Give an ISO 4217 code, such as USD.")
        return code.upper()


class CashFlowsInput(Input):
    flows = CashFlowInput(many=True)


class RecoveryBallotInput(Input):
    deadline, days = Moment(), s.IntegerField(min_value=0, default=0)
    trigger_raise = DecimalText(default=Decimal(0), help_text="A percentage of each member's first trigger.")


class BallotVoteInput(Input):
    in_favour = s.BooleanField()


class VoluntaryOfferInput(Input):
    id = s.UUIDField(help_text="Made by you, so that a retry is harmless.")
    amount = DecimalText()


class VoluntaryDecisionInput(Input):
    declined = s.ListField(child=s.CharField(max_length=200), default=list)


class TearUpPollInput(Input):
    contract, deadline = s.CharField(max_length=120), Moment()


class TearUpQuoteInput(Input):
    price = DecimalText()


def _corrects() -> s.Field:
    return s.IntegerField(min_value=1, required=False, help_text="The id of the tear-up whose place this takes.")


class TearUpPositionInput(Input):
    contract, listed, lots, last_price = s.CharField(max_length=120), s.BooleanField(), _lots(), DecimalText()
    holders = s.DictField(child=_lots(), default=dict, help_text="Positions or, for an OTC trade, net margins.")
    counterparty = s.CharField(max_length=200, required=False)
    lot_size, own_price, judged_price = (DecimalText(required=False) for _ in range(3))
    margin_before, margin_after = DecimalText(), DecimalText(default=Decimal(0))
    poll, portfolio = (s.IntegerField(min_value=1, max_value=2**31 - 1, required=False) for _ in range(2))
    out_of = s.IntegerField(
        min_value=-MOST_LOTS, max_value=MOST_LOTS, required=False, help_text="The position, if part of it is torn up."
    )
    bucket = s.CharField(max_length=100, required=False, help_text="The unsold bucket whose margin falls.")
    corrects, reason = _corrects(), _reason(required=False)


class TearUpContractInput(Input):
    id, member, product = (s.CharField(max_length=200) for _ in range(3))
    last_settled, value, mirror = DecimalText(), DecimalText(), s.BooleanField(default=False)


class TearUpTerminationInput(Input):
    portfolio = s.IntegerField(default=None, allow_null=True, help_text="Required, except in a correction.")
    contracts, corrects, reason = TearUpContractInput(many=True), _corrects(), _reason()
    extent = s.ChoiceField(list(SCOPES.items()))


class ClosureInput(Input):
    values = s.DictField(child=DecimalText(), help_text="By member. Above zero, the clearing house owes it.")
    reason = _reason()


class ReplenishmentInput(Input):
    percent = DecimalText(
        default=Decimal(100), help_text="The new requirement, as a percentage of the old. It may be lower."
    )
