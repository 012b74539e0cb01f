"""Each check takes a scenario, and returns a `Verdict`."""

from . import copy, growth, matters, plain, same, today

CHECKS = {
    "plain": plain.check,
    "growth": growth.check,
    "same": same.check,
    "matters": matters.check,
    "copy": copy.check,
    "today": today.check,
}
