"""The first sentences of a run's findings: whether the population survives, and what that means."""

from math import ceil

import pandas as pd

from islandsim.analysis.viability import were_founded
from islandsim.report.words import estimate, number, span, time_unit
from islandsim.runs.saved import SavedRun


def verdict(run: SavedRun, species: str) -> str:
    """The first sentence is true by itself. The others only add to it."""
    runs = run.replicates[run.replicates["species"] == species]
    founded, subject = were_founded(runs), f"The {species} population"
    if not founded.any():
        where = "the one run" if len(runs) == 1 else f"any of the {len(runs):,} runs"
        return f"{subject} was never founded: it had no animal in {where}."
    if when := _founding(run, runs[founded]):
        subject += f", founded {when},"
    story = _Story(run, species, runs, subject, is_late=bool(when))
    return " ".join(filter(None, [story.outcome(), story.time_or_size(), story.remainder()]))


class _Story:
    def __init__(
        self, run: SavedRun, species: str, runs: pd.DataFrame, subject: str, is_late: bool
    ) -> None:
        self._run, self._species, self._runs = run, species, runs
        self._subject, self._is_late = subject, is_late
        self._figures = run.summary.loc[species]
        self._below = run.scenario.get("extinct_below", 1)
        self._lost, self._stopped = int(runs["extinct"].sum()), int(runs["stopped"].count())
        self._lapsed = int((~runs["extinct"] & ever_extinct(runs)).sum())
        self._unfounded = int((~were_founded(runs)).sum())
        self._leftovers = runs.loc[runs["extinct"] & (runs["final_population"] >= 1)]
        """The runs that count as extinct, though some animals are alive."""
        established = runs.get("established", pd.Series(True, runs.index))
        self._failed = int((~established).sum()) - self._unfounded
        """The runs in which animals came, but never counted as a population."""

    def outcome(self) -> str:
        subject, lost, total = self._subject, self._lost, len(self._runs)
        risk = self._shown("probability_of_extinction")
        if self._stopped:
            reasons = " or ".join(self._runs["stopped"].dropna().unique()[:2])
            return (
                f"{subject} was not followed to the end of the {span(self._run)} in "
                f"{self._of(self._stopped)}, which stopped early ({reasons}). It {self._fate} in "
                f"{self._of(lost)}."
            )
        if self._lapsed:
            ever = lost - self._unfounded - self._failed + self._lapsed
            how = "had recovered or been restocked" if self._below > 1 else "had been restocked"
            how += " or settled again" * bool(self._run.manifest.get("uncounted_populations"))
            return (
                f"{subject} {self._fate} at least once in {self._of(ever)}. In {self._lapsed:,} it "
                f"{how} by the end, so the risk that it is extinct then is {risk}."
            )
        if self._unfounded:
            return (
                f"{subject.partition(',')[0]} was never founded in {self._of(self._unfounded)}, "
                f"and {self._fate} in {lost - self._unfounded:,} of the others. So the risk that "
                f"there is none at the end is {risk}."
            )
        if not lost:
            until = f"to {self._date(self._run.scenario['years'])} " * self._is_late
            length = f" of {span(self._run)}" * (not self._is_late)
            return (
                f"{subject} survived {until}in {self._of(total)}{length}, and ended at "
                f"{self._shown('final_population')} animals{' on average' * (total > 1)}."
            )
        if self._failed == total:
            return f"{subject} never {self._aim}, and so counts as extinct in {self._of(total)}."
        if lost == total:
            return f"{subject} {self._fate} in {self._of(total)}."
        within = (
            f"by {self._date(self._run.scenario['years'])}"
            if self._is_late
            else f"within {span(self._run)}"
        )
        harm = "dying out"
        if self._below > 1:
            harm = f"{'ending' if self._failed else 'falling'} below {self._below:,} animals"
        whose = f"{subject} has a risk of {harm} {within} of"
        if not self._is_late:
            whose = f"{subject}’s risk of {harm} {within} is"
        return f"{whose} {risk}: it did in {self._of(lost)}."

    def time_or_size(self) -> str:
        if self._stopped or not self._lost or self._failed == len(self._runs):
            return ""
        median = self._figures.loc["median_years_to_extinction"]
        if median.at_least or self._lapsed or (self._failed and self._below > 1):
            if self._lost == len(self._runs):
                return ""
            left = self._shown("final_population_of_survivors")
            return f"Where it is there at the end, it has {left} animals on average."
        years = self._shown("median_years_to_extinction")
        time = f"{years} {time_unit(self._run.manifest)}{'s' * (years != '1')}"
        when = f"by {self._date(median.value)}" if self._is_late else f"within {time}"
        when = when if median.value else "already at the start"
        if len(self._runs) == 1:
            return f"It was extinct {when}."
        which = "the runs in which it was founded" if self._unfounded else "all runs"
        return f"In half of {which} it was extinct {when}."

    def remainder(self) -> str:
        """Animals that the verdict leaves out. For a pest they are the point."""
        sentences, census = [], self._run.census
        if self._unfounded and (self._lapsed or self._stopped):
            sentences.append(f"In {self._of(self._unfounded)} it was never founded.")
        if 0 < self._failed < len(self._runs):
            sentences.append(f"In {self._of(self._failed)} it never {self._aim}.")
        if count := len(self._leftovers):
            left = number(self._leftovers["final_population"].mean(), 2)
            sentences.append(
                f"In {count:,} that count{'s' * (count == 1)} as extinct, animals were still "
                f"alive at the end: {left}{' on average' * (count > 1)}."
            )
        if "captive" in census and self._lost:
            last = census[census["species"] == self._species].groupby("replicate").tail(1)
            extinct = self._runs.loc[self._runs["extinct"], "replicate"]
            if kept := int((last.loc[last["replicate"].isin(extinct), "captive"] > 0).sum()):
                sentences.append(f"In {kept:,}, captives were left, which do not count.")
        return " ".join(sentences)

    @property
    def _aim(self) -> str:
        return f"reached {self._below:,} animals" if self._below > 1 else "became established"

    @property
    def _fate(self) -> str:
        """What happened in the runs that count as extinct."""
        one_sex = self._run.scenario.get("extinct_when") == "one-sex-left"
        if self._below > 1:
            has_more = one_sex and bool((self._leftovers["final_population"] >= self._below).any())
            verb = "ended" if self._failed and not self._lapsed else "fell"
            return f"{verb} below {self._below:,} animals" + " or was left with one sex" * has_more
        lapses_show = self._lapsed and (self._runs["minimum_population"] >= 1).any()
        if one_sex and (len(self._leftovers) or lapses_show):
            return "died out or was left with one sex"
        return "died out"

    def _of(self, count: int) -> str:
        if (total := len(self._runs)) == 1 or not count:
            return "the one run" if count else "no run"
        return f"all {total:,} runs" if count == total else f"{count:,} of {total:,} runs"

    def _shown(self, figure: str) -> str:
        return estimate(figure, *self._figures.loc[figure].iloc[:3])[0]

    def _date(self, years: float) -> str:
        return f"{time_unit(self._run.manifest)} {_year(self._run, years)}"


def _year(run: SavedRun, years: float) -> int:
    """The year that is under way, or has just ended, after so long."""
    return int(run.scenario["start_year"]) + max(0, ceil(years - 1e-9) - 1)


def _founding(run: SavedRun, runs: pd.DataFrame) -> str:
    """When the first animals came, unless that was within the first year of every run."""
    if "years_to_founding" not in runs or not (times := runs["years_to_founding"]).max() > 1:
        return ""
    unit, first, last = time_unit(run.manifest), _year(run, times.min()), _year(run, times.max())
    return f"in {unit} {first}" if first == last else f"between {unit}s {first} and {last}"


def ever_extinct(runs: pd.DataFrame) -> pd.Series:
    """Older folders have only the minimum to tell by."""
    return runs.get("ever_extinct", runs["minimum_population"] < 1)
