from funds.console.services import member_figures, members, settings
from funds.console.services.balance_changes import Paid
from funds.core.domain.calendars import local_day
from funds.sizing.services import determinations, payments
from funds.uploads import services as uploads

MILLION = 100_000_000
# The worked example of the manual, in millions.
EXAMPLE = {"one": {"A": 100, "B": 60, "C": 1}, "two": {"A": 20, "B": 90, "C": 2}}
FIRMS = {"A": "Aardvark Bank", "B": "Bittern Capital", "C": "Capybara Trust"}


def upload(world, name, header, rows, **options):
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
    done = uploads.run(world.administrator, name, world.service, text.encode(), **options)
    world.work()
    return done


def stress(world, losses=EXAMPLE, *, times=1, day=None, **options):
    day = day or local_day(world.service)
    rows = [(day, name, member, x * times * 10**6) for name, each in losses.items() for member, x in each.items()]
    return upload(world, "stress", "date,scenario,member,loss", rows, **options)


def margins(world, amounts):
    rows = [(local_day(world.service), member, x * 10**6) for member, x in amounts.items()]
    return upload(world, "margins", "date,member,margin", rows)


def configure(world, **given):
    world.approve(settings.propose_settings(world.administrator, world.service, given))
    world.service.refresh_from_db()


def set_member(world, code, name="", **figures):
    """Whatever the change leaves owed is paid with it."""
    world.approve(
        members.propose_members(
            world.administrator, world.service, [member_figures.Entry(code, figures, name=name)], paid=Paid()
        )
    )


def issue(world, occasion="", reason=""):
    draft = determinations.prepare(world.administrator, world.service, occasion)
    world.approve(determinations.propose(world.administrator, draft, reason))
    draft.refresh_from_db()
    return draft


def outstanding(world):
    return {due.requirement.party: due.outstanding for due in payments.outstanding(world.service)}


def propose_payment(world, **sizes):
    """With none named, everything outstanding."""
    owed = payments.outstanding(world.service)
    sizes = sizes or {due.requirement.party: None for due in owed}
    paid = {
        d.requirement.pk: sizes[d.requirement.party] or abs(d.outstanding) for d in owed if d.requirement.party in sizes
    }
    return payments.propose_payments(world.administrator, world.service, paid, local_day(world.service))
