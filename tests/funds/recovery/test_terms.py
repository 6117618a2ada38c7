from fractions import Fraction

import pytest
from django import forms

from funds.core.domain import recovery_terms
from funds.engine import RULEBOOKS


def filled(rulebook, **typed):
    return type("Terms", (forms.Form,), recovery_terms.form_fields(rulebook, "GBP", None))(typed)


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_an_empty_form_stores_nothing_and_leaves_no_days_unset(rulebook):
    form = filled(rulebook)
    assert form.is_valid()
    assert recovery_terms.stored_from(rulebook, form.cleaned_data) == {}
    kit = recovery_terms.toolkit_with(rulebook, {})
    assert kit.cash_call.due_days and kit.period.days


def test_overrides_reach_the_toolkit():
    form = filled("lch-fx", cash_call_trigger="12.5", haircut_trigger_floor="0", haircut_max_days="3")
    assert form.is_valid()
    kit = recovery_terms.toolkit_with("lch-fx", recovery_terms.stored_from("lch-fx", form.cleaned_data))
    assert (kit.cash_call.trigger, kit.haircut.trigger_floor, kit.haircut.max_days) == (Fraction(1, 8), 0, 3)
    assert kit.haircut.trigger_multiple == 2


def test_only_the_figures_of_the_rulebooks_tools_are_offered():
    assert list(filled("otc-clear").fields) == [
        "cash_call_due_days",
        "voluntary_offer_days",
        "replenishment_due_days",
        "period_days",
    ]
    assert list(filled("nasdaq").fields) == ["cash_call_due_days", "replenishment_due_days", "period_days"]


@pytest.mark.parametrize("typed", [{"cash_call_trigger": "101"}, {"period_days": "0"}, {"haircut_max_days": "1.5"}])
def test_a_figure_out_of_range_is_refused(typed):
    assert list(filled("lch-rates", **typed).errors) == list(typed)
