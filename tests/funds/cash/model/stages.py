"""The states from which sequences start. Each is reached through the actions, with every check made on the way.

A deep state takes many steps in the right order, which a short random sequence would seldom find.
"""

DECLARE = ("declare", {"member": "X"})
# The members' contributions are used from about 130, their unfunded ones from 440, and nothing is left at 760.
INTO_THE_FUND = [DECLARE, ("lose", {"between": (240, 420)})]
CALLED = [DECLARE, ("lose", {"between": (480, 700)}), "call_as_charged"]
EXHAUSTED = [DECLARE, ("lose", {"between": (790, 1000)}), "call_as_charged", ("pay_everything", {"but": "A"})]
LATER = ("add_days", {"days": 3})
A_DAY = ("enter_haircuts", {"days": 1, "beyond": 0})  # whose flows are the recorded losses
HAIRCUTS = [*EXHAUSTED, A_DAY]
# The loss is only just past the waterfall, so that no trigger stops the haircuts. A has not paid its call.
JUST_EXHAUSTED = [("lose", {"between": (770, 800)}), "call_as_charged", ("pay_everything", {"but": "A"})]
CLIENTS_LOSS = ("lose_for_a_client", {"between": (10, 70)})
A_SALE = ("sell", {"between": (-20, -5)})
PAY_A_CALL = ("pay_late", {"purpose": "unfunded", "in_full": False})
OFFERS_MEET_A_FURTHER_LOSS = [
    ("lose", {"between": (110, 150)}),
    "take_voluntary_payments",
    ("pay_late", {"purpose": "voluntary_payment"}),
    ("enter_haircuts", {"days": 2, "beyond": 0}),
]
REPLENISHED = [
    "set_interest_rate",
    *INTO_THE_FUND,
    "complete",
    ("add_days", {"only_under": "otc-clear", "days": 45}),
    "replenish",
    LATER,
]

INTEREST = ["set_interest_rate", LATER, "post_interest"]
DATED = ["change_figure_from_a_date", LATER, LATER, "run_the_worker"]
SOLD = [DECLARE, "expect_a_loss", "lose_for_a_client", "port", "sell", "pay_for_a_sale"]
THREE_WEEKS = ("add_days", {"days": 21})

STAGES = {
    "no default": [],
    "sized": [
        *INTEREST,
        "change_capital",
        "determine",
        "change_figure_and_pay",
        *DATED,
        "withdraw_interest",
        "admit_member",
    ],
    "excess kept": [("change_figure_and_pay", {"amount": 390_00}), "determine", "ask_for_release", "pay_out"],
    "sold": [*SOLD, "undo_one_share", "undo_porting", "undo_sale", "retire_portfolio", "sell"],
    "a loss": [*INTO_THE_FUND, ("change_figure", {"holding": True}), "approve_what_waits", "correct_opening"],
    "called": CALLED,
    "thought better of": [
        *INTO_THE_FUND,
        "call_ahead",
        "pay_a_call",
        ("pay_twice", {"percent_reversed": 100}),
        "refund",
        "reverse_payment",
        "complete",
        "reopen",
        "gain",
        "correct_event",
        "void",
    ],
    "exhausted": EXHAUSTED,
    "new money": [*EXHAUSTED, "take_voluntary_payments", ("hold_ballot", {"percent_in_favour": 100}), "pay_everything"],
    "haircuts": [*HAIRCUTS, "enter_haircuts", "withdraw_haircuts", "hold_ballot"],
    "late money": [
        DECLARE,
        CLIENTS_LOSS,
        *JUST_EXHAUSTED,
        A_DAY,
        PAY_A_CALL,
        "pay_haircuts_back",
        A_DAY,
        "withdraw_haircuts",
    ],
    "reversed call": [
        DECLARE,
        CLIENTS_LOSS,
        "port",
        *JUST_EXHAUSTED,
        A_DAY,
        "reverse_a_call",
        "correct_opening",
        A_DAY,
    ],
    "late offers": [DECLARE, *JUST_EXHAUSTED, "take_voluntary_payments", A_DAY, "pay_late", "pay_everything", A_DAY],
    "arrears": [DECLARE, *JUST_EXHAUSTED, A_DAY, LATER, ("pay_everything", {"but": "B"}), A_DAY, "pay_late"],
    "several days": [
        DECLARE,
        A_SALE,
        ("expect_a_loss", {"between": (1, 20)}),
        *JUST_EXHAUSTED,
        A_DAY,
        LATER,
        LATER,
        PAY_A_CALL,
        ("enter_haircuts", {"days": 3}),
    ],
    "haircuts stopped": [DECLARE, A_SALE, *JUST_EXHAUSTED, A_DAY, ("lose", {"between": (10, 60)}), "pay_everything"],
    "haircuts extended": [
        DECLARE,
        ("lose", {"between": (1150, 1200)}),  # which takes a member past its trigger
        "call_as_charged",
        A_DAY,
        ("lose", {"between": (20, 60)}),
        "pay_everything",
        ("hold_ballot", {"percent_in_favour": 100}),
    ],
    "default amid haircuts": [DECLARE, *JUST_EXHAUSTED, A_DAY, ("declare", {"member": "B"}), A_DAY, PAY_A_CALL],
    "completed": [
        DECLARE,
        *JUST_EXHAUSTED,
        A_DAY,
        *OFFERS_MEET_A_FURTHER_LOSS,
        "pay_in_part",
        "complete",
        "recover",
    ],
    "closed": [*EXHAUSTED, ("hold_ballot", {"percent_in_favour": 0}), "close_service", "pay_instalment"],
    "replenished": [*REPLENISHED, ("restore", {"party": "clearing_house"}), "certify_net_sums", "pay_too_much"],
    "second default": [*CALLED, "pay_in_part", THREE_WEEKS, "declare", "lose", "call_as_charged"],
    "default after a refund": [
        *CALLED,
        "call_ahead",
        "pay_everything",
        "complete",
        "recover",
        "refund",
        "declare",
    ],
    "third default": [*INTO_THE_FUND, THREE_WEEKS, "declare", THREE_WEEKS, "declare", "lose", "call_as_charged"],
    "default after replenishment": [*REPLENISHED, "pay_in_part", LATER, "declare", "lose", "pay_backdated"],
}
