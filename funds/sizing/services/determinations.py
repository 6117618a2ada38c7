"""Preparing a determination, approving it, and issuing each member's pay-in or repayment."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.canonical import digest
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell, Link
from dmpsite.web.elements import Panel
from funds.cash.domain.book import Book
from funds.cash.domain.fund import Fund
from funds.cash.models import Purpose
from funds.cash.services import levels, settling
from funds.core.domain.summary import balance_title
from funds.core.models import Proposal, Service
from funds.core.services import approvals
from funds.core.services.member_notices import tell_members
from funds.sizing import tables
from funds.sizing.domain import corrections, dues, series, terms, words
from funds.sizing.domain.calculation import Calculation, calculate
from funds.sizing.domain.doubts import Doubts
from funds.sizing.domain.timetable import Timetable
from funds.sizing.models import Determination, Requirement
from funds.sizing.services import common

Occasion, State = Determination.Occasion, Determination.State


def joiners(service: Service, calculation: Calculation) -> set[str]:
    """Return the new members that no determination has yet asked for a contribution."""
    return set(calculation.newcomers - set(dues.in_force(service).values_list("party", flat=True)))


def _calculate(timetable: Timetable, occasion: str, day: date, up_to: date | None = None) -> Calculation:
    service = timetable.service
    if occasion == Occasion.CORRECTION and timetable.last:
        if (corrected := corrections.correct(timetable.last)) is None:
            raise Refused("It comes out the same. Correct the settings, members or imported figures first.")
        return corrected
    calculation = calculate(service, up_to, day)
    if occasion == Occasion.JOINING:  # what a new member pays rests on no stress loss or margin
        return replace(calculation.only(joiners(service, calculation)), windows=(), doubts=Doubts())
    return calculation


def discard_draft(service: Service, why: str) -> None:
    drafts = service.determinations.filter(state=State.DRAFT)
    Proposal.objects.filter(pk__in=drafts.values("proposal")).lapse(why)
    drafts.update(state=State.DISCARDED, remark=why)


def discard_draft_if_closed(service: Service) -> None:
    if service.determinations.filter(state=State.DRAFT).exists() and (why := terms.closure(service)):
        discard_draft(service, why)


def store_draft(user: User | None, calculation: Calculation, occasion: str, day: date) -> Determination:
    draft = calculation.determination
    discard_draft(draft.service, "A later determination took its place.")
    draft.occasion, draft.day, draft.fingerprint = occasion, day, calculation.fingerprint
    draft.prepared_by, draft.prepared_at = user, clock.now()
    draft.save()
    for requirement in calculation.requirements:
        requirement.determination = draft
    Requirement.objects.bulk_create(calculation.requirements, batch_size=500)
    log.record(user, "sizing.prepared", f"Prepared: {draft}", draft.service, determination=draft.pk)
    return draft


@transaction.atomic
def prepare(user: User, service: Service, special: str = "") -> Determination:
    """Work out and return a draft determination, in place of any other.

    `special` is JOINING, to ask only new members; or CORRECTION, to redo the one in force on its own dates.
    """
    common.lock_for_sizing(user, service)
    timetable = Timetable(service)
    last, day = timetable.last, timetable.today if special else timetable.day
    if special not in ("", Occasion.JOINING, Occasion.CORRECTION):
        raise Invalid("The occasion is joining, correction or empty.", field="occasion")
    if special and last is None:
        raise Refused("The fund has not been sized yet. Size the whole of it first.")
    if last and special == Occasion.CORRECTION:
        if timetable.pause:
            raise Refused(timetable.pause)
        day = last.day
    calculation = _calculate(timetable, special, day)
    occasion = special or timetable.occasion_now(calculation.determination.cover_2)
    if special == Occasion.JOINING and not calculation.requirements:
        raise Refused("No member that is marked as new is waiting for its first contribution.")
    twin = service.determinations.filter(state=State.DRAFT, occasion=occasion, day=day).first()
    if twin and twin.fingerprint == calculation.fingerprint and twin.up_to == calculation.determination.up_to:
        return twin
    return store_draft(user, calculation, occasion, day)


@transaction.atomic
def discard(user: User, determination: Determination) -> None:
    common.lock_for_sizing(user, determination.service)
    determination.refresh_from_db()
    if not determination.is_draft:
        raise Refused(f"Only a draft can be discarded, and this one is {determination.state}.")
    discard_draft(determination.service, f"{user} discarded it.")
    log.record(user, "sizing.discarded", f"Discarded: {determination}", determination.service)


def _sentence(service: Service, requirement: Requirement, due: date) -> str:
    what, move = balance_title(service.rules, requirement.resource).lower(), requirement.movement
    effect = "Nothing is to be paid."
    if move:
        effect = f"{'Pay in' if move > 0 else 'You will be repaid'} {service.money(abs(move))} by {words.day(due)}."
    return f"Your {what} is now {service.money(requirement.amount)}. {effect}"


class Issue(approvals.Kind):
    name, for_administrators = "sizing.determination", True

    def _draft(self, proposal: Proposal) -> Determination:
        return Determination.objects.select_related("service").get(pk=proposal.payload["determination"])

    def _afresh(self, draft: Determination) -> Calculation:
        return _calculate(Timetable(draft.service), draft.occasion, draft.day, draft.up_to)

    def check(self, proposal: Proposal) -> None:
        draft = self._draft(proposal)
        if not draft.is_draft:
            raise Refused(f"This determination is {draft.state}.")
        if draft.is_proposed and draft.proposal_id != proposal.pk:
            raise Refused("This determination is already waiting for approval.")
        timetable = Timetable(draft.service)
        if draft.occasion != Occasion.JOINING and timetable.pause:
            raise Refused(timetable.pause)
        if draft.occasion == Occasion.MONTHLY and timetable.is_paused(draft.day):
            raise Refused("A default has since been declared, so this month's determination is skipped.")
        shared = terms.method(draft.service).shared
        if shared:  # two services must not both take what is left of it
            locks.take(Determination(pk=0), shared=False)
        if self._afresh(draft).fingerprint != draft.fingerprint:
            what = "settings, members, figures or other services' parts" if shared else "settings, members or figures"
            raise Refused(f"The {what} have changed since this was prepared. Prepare it again.")

    def caveat(self, proposal: Proposal) -> approvals.Caveat | None:
        if not proposal.is_pending:
            return None
        draft = self._draft(proposal)
        try:
            sentences, members = self._afresh(draft).doubts
        except Refused:
            return None  # it cannot be approved at all, and its page says why
        firms = words.party_names(draft.service)
        names = {code: f"{firms[code]} ({code})" if code in firms else code for code in members}
        return approvals.Caveat(" ".join(sentences), digest(sentences), names) if sentences else None

    def apply(self, proposal: Proposal) -> None:
        draft = self._draft(proposal)
        service, timetable = draft.service, Timetable(draft.service)
        requirements = {(each.party, each.resource): each for each in draft.requirements.all()}
        afresh = self._afresh(draft)  # rows may have been added since that change no amount
        draft.working["warnings"] = afresh.determination.working["warnings"]
        draft.inputs.set(series.days_in(service, afresh.windows))
        draft.due = due = timetable.due(draft.day)
        held = {place: position.balance for place, position in Fund(Book(service)).positions.items()}
        levels.require(
            service,
            {place: each.amount for place, each in requirements.items()},
            proposal,
            str(draft),
            due=due,
            restores_open_defaults=True,
            keeps_excess=terms.method(service).keeps_excess,
        )
        fund, told = Fund(settling.settle(service, proposal, told=[Purpose.CONTRIBUTION])), defaultdict(list)
        for place, each in requirements.items():
            each.held, each.movement = held.get(place, 0), fund.book.standing(fund.key(*place)).outstanding
            told[each.party].append(_sentence(service, each, due))
        Requirement.objects.bulk_update(requirements.values(), ["held", "movement"], batch_size=200)
        draft.state, draft.issued_at, draft.proposal = State.ISSUED, clock.now(), proposal
        draft.save()
        bodies = {party: " ".join(sentences) for party, sentences in told.items()}
        tell_members(service, f"Your contribution to {service} has been determined", bodies, common.own_page(service))
        log.record(proposal.decider, "sizing.issued", f"Issued: {draft}", service, determination=draft.pk)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        draft = self._draft(proposal)
        return [("Working", Link(str(draft), draft.get_absolute_url())), *tables.headline(draft)]

    def _warnings(self, proposal: Proposal, draft: Determination) -> list[str]:
        """Return the warnings. While it waits, they are those of today that the caveat does not already give."""
        if not proposal.is_pending:
            return list(draft.working["warnings"])
        try:
            afresh = self._afresh(draft)
        except Refused as refusal:
            return [refusal.message]
        if afresh.fingerprint != draft.fingerprint:
            return ["This no longer comes out as it was prepared, so it cannot be approved. Prepare it again."]
        return [each for each in afresh.determination.working["warnings"] if each not in afresh.doubts.sentences]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        draft = self._draft(proposal)
        table = tables.requirements(draft, dues.dues(draft.service, draft.requirements.all()))
        return [
            Panel("funds/sizing/parts/warnings.html", {"warnings": self._warnings(proposal, draft)}),
            Panel("parts/table_card.html", {"table": table}),
        ]

    def destination(self, proposal: Proposal) -> str:
        return self._draft(proposal).get_absolute_url()


@transaction.atomic
def propose(user: User, determination: Determination, reason: str = "") -> Proposal:
    service = determination.service
    common.lock_for_sizing(user, service)
    determination.refresh_from_db()
    if determination.is_proposed and determination.proposal and determination.proposal.proposer_id == user.pk:
        return determination.proposal  # a double click
    if determination.occasion == Occasion.CORRECTION and not reason.strip():
        raise Invalid("Say what was wrong.", field="reason")
    title = f"Issue the {determination.occasion} determination of {service}"
    determination.proposal = proposal = approvals.propose(
        user, Issue, service, title, {"determination": determination.pk}, reason=reason
    )
    determination.save(update_fields=["proposal"])
    return proposal
