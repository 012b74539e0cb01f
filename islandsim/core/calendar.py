"""Dates, seasons and the order of phases within a step, as SimPy events."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np
from simpy import Environment, Event
from simpy.events import NORMAL, URGENT, EventPriority

from islandsim.core.processes import (
    Process,
    Signal,
    copyable,
    is_more_due,
    queue_of,
    succeed,
    wake_at_once,
)
from islandsim.errors import InputError, suggest

STEPS_PER_YEAR = {"week": 52, "month": 12, "year": 1, "step": 1}
START = "start"
CENSUS = "census"

_LAST = EventPriority(NORMAL + 1)
_MOST_PHASES = 4096
"""A power of two, so that times can be added and compared without rounding."""


def whole_steps(years: float, steps_per_year: int) -> int:
    """An age or a span. A half goes up, where Python's `round` would make 1.5 and 2.5 both 2."""
    return int(years * steps_per_year + 0.5 + 1e-9)


class _Phases(dict[str, int]):
    def __missing__(self, phase: str) -> int:
        raise InputError(f"No phase '{phase}'. {suggest(phase, self)}")


Functions = Mapping[str, Callable[[], None]]
"""By phase."""


class _Work:
    """Takes the turn that a process would have if it waited again each time its work was done."""

    def __init__(self, calendar: "Calendar", functions: Functions, phase: str, moment: int) -> None:
        self._calendar, self.functions, self.phase = calendar, functions, phase
        self.is_in_line = False
        """Whether it is among its next event's callbacks. If not, it comes before them."""
        self.wait_for(moment)

    def run(self, _: Event) -> None:
        self.functions[self.phase]()
        self.wait_for(self._calendar._moment + self._calendar._per_step)

    def wait_for(self, moment: int) -> None:
        self.is_in_line = moment in self._calendar._agenda
        if self.is_in_line:
            self._calendar._agenda[moment].callbacks.append(self.run)


class Calendar:
    """Walks through each step's phases in order, and wakes the processes that wait for them.

    A phase begins only when everything else that is due has happened. So a process woken by
    `env.timeout` acts before the step's first phase, and one woken by something that happens in
    a phase acts before the next.
    """

    def __init__(
        self,
        env: Environment,
        *,
        unit: str,
        phases: Iterable[str],
        years: int,
        start_year: int,
        ageing: Iterable[str] = (),
    ) -> None:
        self._env = env
        self._unit = unit
        self.steps_per_year = STEPS_PER_YEAR[unit]
        self._start_year = start_year
        self.elapsed = 0
        """Whole steps that are over."""
        self.step = 0
        """The step under way, from 1; 0 while the world is set up."""
        self._outset = 0
        """The steps that came before the results begin, which are whole years."""
        self._ended = env.event()
        self._pause: tuple[int, Event] | None = None
        """After how many steps `World.run` is to return, with the event that it waits for."""
        self._next_step: Event | None = None
        self._steps = years * self.steps_per_year
        self._phases = _Phases({phase: index for index, phase in enumerate((START, *phases))})
        self._phase_names, self._per_step = tuple(self._phases), len(self._phases)
        self._ageing = {self._phases[phase] for phase in ageing}
        self._on_ageing: Callable[[], None] | None = None
        self._own_phases = self._ageing | {self._phases.get(CENSUS)}
        self._aged = 0
        """The steps by which animals have aged: in those phases, or else as each step ends."""
        # A moment is one phase of one step. Whoever waits for it shares one event, which keeps
        # SimPy's queue a few entries long however many animals sleep.
        self._agenda: defaultdict[int, Event] = defaultdict(partial(Signal, env))
        self._queues: defaultdict[int, dict[int, Event]] = defaultdict(dict)
        """For some moments, by rank, the events that come ahead of the agenda's."""
        self._work: list[tuple[_Work, ...]] = [()] * self._per_step
        """By phase; see `repeat`."""
        self._moment = -1
        self._on_census: Callable[[], None]
        self._on_count: Callable[[], None]
        """The world's: called at the census; and at the outset and after each step."""
        self._advancing = False
        self._answers: dict[tuple[int, int, str], Event] = {}

    @property
    def year(self) -> int:
        return self._start_year + self.elapsed // self.steps_per_year

    @property
    def period(self) -> int:
        """The week or month of the year, from 1."""
        return self.elapsed % self.steps_per_year + 1

    @property
    def time(self) -> float:
        """`elapsed`, with a fraction for the phases that are over. What lasts ends at a time."""
        phases = max(0, self._moment - self.elapsed * self._per_step)
        return self.elapsed + phases / _MOST_PHASES

    @property
    def _phase(self) -> str:
        """The latest that has begun in the step under way."""
        return self._phase_names[max(0, self._moment - self.elapsed * self._per_step)]

    @property
    def is_over(self) -> bool:
        """Whether the last step is done."""
        return self.elapsed >= self._steps

    def within(self, first: int, last: int) -> bool:
        """Whether today is in a season, which may run over the new year."""
        return (self.period - first) % self.steps_per_year <= (last - first) % self.steps_per_year

    def next(self, phase: str = START) -> Event:
        """The next time that `phase` begins: in this step if it is still to come."""
        moment = self.elapsed * self._per_step + self._phases[phase]
        return self._agenda[moment if moment > self._moment else moment + self._per_step]

    def repeat(self, work: Functions) -> None:
        """Call a function each time its phase begins: as a process would, but at less cost.

        It is looked up each time. If `work` gains a phase, give it again.
        """
        self._env.process(self._take_on(work))

    @copyable
    def _take_on(self, work: Functions) -> Process:
        """A process, so that those which were started earlier have asked for their turns."""
        for phase in work:
            index = self._phases[phase]
            if not any(each.functions is work for each in self._work[index]):
                moment = (self.elapsed + self.has_begun(phase)) * self._per_step + index
                self._work[index] += (_Work(self, work, phase, moment),)
        yield from ()

    def after(self, steps: int, phase: str = START) -> Event:
        """`phase`, so many steps from this one. Raises InputError if that is past."""
        return self._agenda[self._moment_after(steps, phase)]

    def _moment_after(self, steps: int, phase: str) -> int:
        moment = (self.elapsed + steps) * self._per_step + self._phases[phase]
        if moment <= self._moment:
            raise InputError(f"Cannot wait for a date that is past: it is {self}.")
        if steps % 1:
            raise InputError(f"Cannot wait for {steps} steps: give a whole number.")
        return moment

    def soonest(self, steps: int, phase: str) -> Event:
        """As `after`; but if that is past, as `next`."""
        if steps <= 0:
            return self.next(phase)
        if type(steps) is int:  # as every sleeping animal asks
            return self._agenda[(self.elapsed + steps) * self._per_step + self._phases[phase]]
        return self.after(steps, phase)

    def _in_turn(self, steps: int, rank: int, phase: str) -> Event:
        """As `after`, but ahead of it, and once all that lower ranks set going has happened."""
        queue = self._queues[self._moment_after(steps, phase)]
        if rank not in queue:
            queue[rank] = Signal(self._env)
        return queue[rank]

    def season(self, first: int, last: int, phase: str = START) -> Event:
        """The next time that `phase` begins in the weeks or months from `first` to `last`."""
        # Many animals ask the same at once, and get the answer that the first got.
        event = self._answers.get(question := (first, last, phase))
        if event is None:
            soonest, year = int(self.has_begun(phase)), self.steps_per_year
            into = (self.elapsed + soonest + 1 - first) % year
            steps = soonest + (0 if into <= (last - first) % year else year - into)
            event = self._answers[question] = self.after(steps, phase)
        return event

    def at(
        self,
        *,
        year: int | None = None,
        week: int | None = None,
        month: int | None = None,
        phase: str = START,
    ) -> Event:
        """A date. With no year, the next such week or month; with a year alone, its first step.

        Raises InputError for a date that is past, or that this calendar does not have.
        """
        period = 1
        for unit, given in (("week", week), ("month", month)):
            if given is None:
                continue
            if unit != self._unit:
                raise InputError(f"This model counts in {self._unit}s, so a date has no {unit}.")
            if not 1 <= given <= self.steps_per_year:
                raise InputError(f"A {unit} runs from 1 to {self.steps_per_year}, not {given}.")
            period = given
        if year is None:
            return self.season(period, period, phase)
        return self.after((year - self.year) * self.steps_per_year + period - self.period, phase)

    def _stop(self) -> None:
        """Make the step under way the last."""
        self._steps = min(self._steps, self.elapsed + 1)

    def _pause_after(self, steps: int) -> Event:
        """So many more steps, or the end if that comes first."""
        self._pause = self.elapsed + steps, Event(self._env)
        return self._pause[1]

    @copyable
    def process(self) -> Process:
        """The calendar as a SimPy process: a step for each unit of the clock."""
        if self._next_step is None:
            yield from self.advance()
        while not self.is_over:
            self._next_step = self._next_step or succeed(Event(self._env), _LAST, delay=1)
            yield self._next_step
            self._next_step = None
            self._open_step()
            yield from self._walk()

    def advance(self) -> Process:
        """One step's phases, with its counts, at one instant: for a calendar of your own."""
        self._open_step()
        yield succeed(Event(self._env), _LAST)
        yield from self._walk()

    def _open_step(self) -> None:
        if self._advancing or self.is_over:
            raise InputError("The calendar cannot advance: it is over, or another is running.")
        self._advancing = True
        if not self.step:
            self._on_count()
            self.step = 1

    def _walk(self) -> Process:
        env, agenda, queues, census = self._env, self._agenda, self._queues, self._phases[CENSUS]
        moment, own, scheduled = self._moment, self._own_phases, queue_of(env)
        for phase, works in enumerate(self._work):
            moment += 1
            if not (works or moment in agenda or moment in queues or phase in own):
                continue
            self._moment = moment
            if (event := agenda.pop(moment, None)) is not None:
                self._answers.clear()
            if moment in queues:
                for _, ahead in sorted(queues.pop(moment).items()):
                    if not wake_at_once(ahead):
                        ahead.succeed()
                    if scheduled and is_more_due(env):
                        yield succeed(Event(env), _LAST)
            if phase == census:
                self._on_census()
            elif phase in self._ageing:
                self._aged += 1
                if self._on_ageing:
                    self._on_ageing()
            if event is not None:
                if works:
                    event.callbacks[:0] = [work.run for work in works if not work.is_in_line]
                if not wake_at_once(event):
                    yield event.succeed()  # as the last of those who wait for it
            elif works:
                for work in works:
                    work.functions[work.phase]()
                    if moment + self._per_step in agenda:
                        work.wait_for(moment + self._per_step)
            else:
                continue
            if scheduled and is_more_due(env):
                yield succeed(Event(env), _LAST)
        self._moment = moment
        self._on_count()
        self.elapsed += 1
        self._aged += not self._ageing
        self._advancing = False
        if self.elapsed < self._steps:
            self.step += 1
        else:  # urgent, so that a process due at the closing instant cannot act after the count
            succeed(self._ended, URGENT, delay=1)
        if self._pause and self.elapsed >= min(self._pause[0], self._steps):
            succeed(self._pause[1], URGENT, delay=1)
            self._pause = None

    def has_begun(self, phase: str) -> bool:
        """Whether a phase of the step under way has begun."""
        return self.elapsed * self._per_step + self._phases[phase] <= self._moment

    def __str__(self) -> str:
        within = f", {self._unit} {self.period}" if self.steps_per_year > 1 else ""
        return f"year {self.year}{within}"


class Turns:
    """Wakes the processes that wait on it in a fresh random order each time a phase comes.

    SimPy alone would wake them in the same order every time, and the oldest would always
    choose first.
    """

    def __init__(self, calendar: Calendar, phase: str, random: np.random.Generator) -> None:
        self._calendar = calendar
        self._phase = phase
        self._random = random
        self._turn: Event | None = None

    def next(self) -> Event:
        if self._turn is None:
            self._turn = Signal(self._calendar._env)
            self._calendar.next(self._phase).callbacks.append(self._begin)
        return self._turn

    def _begin(self, _: Event) -> None:
        turn, self._turn = self._turn, None
        assert turn is not None
        self._random.shuffle(turn.callbacks)
        turn.succeed()
