"""The list of actions, and the conditions under which each is worth trying."""

from collections.abc import Callable
from typing import NamedTuple

ACTIONS = {}


class Action(NamedTuple):
    take: Callable
    worth_trying: Callable  # asks only the model, so that it costs no query
    weight: int


def action(when=lambda model: True, weight=1):
    def register(take):
        ACTIONS[take.__name__] = Action(take, when, weight)
        return take

    return register


def any_default(model):
    return bool(model.waterfalls)


def any_open(model):
    return any(each.is_open for each in model.defaults.values())


def any_completed(model):
    return any(not each.is_open and not each.is_void for each in model.defaults.values())


def any_open_that(test):
    return lambda model: any(model.is_open(each.defaults[0]) and test(model, each) for each in model.waterfalls)
