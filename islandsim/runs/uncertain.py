"""Distributions that a scenario can give in place of a number."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache
from math import exp, log
from pathlib import Path
from statistics import median_low
from typing import Any, Literal, Self

from pydantic import model_validator

from islandsim.errors import InputError
from islandsim.inputs.files import locate
from islandsim.inputs.scenario import File, Parameters, Positive, Probability, require_order
from islandsim.inputs.tables import Column, read_table


class Distribution(Parameters):
    distribution: str

    def quantile(self, share: float) -> float:
        """The value for a uniform draw."""
        raise NotImplementedError

    def whole_quantile(self, share: float) -> int:
        """The same, for a key that counts something."""
        return round(self.quantile(share))

    def median(self) -> float:
        return self.quantile(0.5)

    def extremes(self) -> list[float]:
        """The least and greatest values that can be drawn."""
        return [self.quantile(1e-12), self.quantile(1 - 1e-12)]


class Bounded(Distribution):
    low: float
    """Least value."""
    high: float
    """Greatest value."""

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low}) must be below high ({self.high})")
        return self


class Uniform(Bounded):
    """All values between two are equally likely."""

    distribution: Literal["uniform"] = "uniform"

    def quantile(self, share: float) -> float:
        return self.low + share * (self.high - self.low)

    def whole_quantile(self, share: float) -> int:
        """Rounding would give each end only half its share."""
        low, high = round(self.low), round(self.high)
        return min(low + int(share * (high - low + 1)), high)


class LogUniform(Bounded):
    """Uniform in the logarithm, for a value known only to an order of magnitude."""

    distribution: Literal["log-uniform"] = "log-uniform"
    low: Positive
    """Least value."""

    def quantile(self, share: float) -> float:
        return exp(log(self.low) + share * log(self.high / self.low))


class Triangular(Bounded):
    """A least, a likeliest and a greatest value."""

    distribution: Literal["triangular"] = "triangular"
    mode: float
    """Likeliest value."""

    @model_validator(mode="after")
    def _mode_within(self) -> Self:
        require_order(self, "low", "mode")
        require_order(self, "mode", "high")
        return self

    def quantile(self, share: float) -> float:
        width = self.high - self.low
        return _scipy("triang")(share, (self.mode - self.low) / width, self.low, width)


class Normal(Bounded):
    """Normal, cut off at low and high if they are given."""

    distribution: Literal["normal"] = "normal"
    mean: float
    """Before the cut."""
    sd: Positive
    """Before the cut."""
    low: float = -1e300
    """Least value."""
    high: float = 1e300
    """Greatest value."""

    def quantile(self, share: float) -> float:
        low, high = (
            max(min((end - self.mean) / self.sd, 1e6), -1e6) for end in (self.low, self.high)
        )
        return _scipy("truncnorm")(share, low, high, self.mean, self.sd)


class Beta(Distribution):
    """For a probability with a mean and a standard error."""

    distribution: Literal["beta"] = "beta"
    mean: Probability
    """Mean."""
    sd: Positive
    """Standard deviation."""

    @model_validator(mode="after")
    def _can_exist(self) -> Self:
        if self.sd >= (widest := (self.mean * (1 - self.mean)) ** 0.5):
            raise ValueError(f"with this mean, sd must be below {widest:.4g}")
        return self

    def quantile(self, share: float) -> float:
        weight = self.mean * (1 - self.mean) / self.sd**2 - 1
        return _scipy("beta")(share, self.mean * weight, (1 - self.mean) * weight)


class Table(Distribution):
    """A random row of a table. Keys that name one file get the same row, and so vary together."""

    distribution: Literal["table"] = "table"
    file: File
    """The table."""
    column: str
    """Heading of the values."""

    @cached_property
    def values(self) -> list[float]:
        values = _read(self.file, (self.column,))[0][self.column] if self.file else []
        if not values:
            raise InputError(f"{self.file or 'The table'} has no rows to draw from.")
        return values

    def quantile(self, share: float) -> float:
        return self.values[int(share * len(self.values))]

    def median(self) -> float:
        """Its rows are in no order."""
        return median_low(self.values)

    def extremes(self) -> list[float]:
        return [min(self.values), max(self.values)]


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    kind.model_fields["distribution"].default: kind
    for kind in (Uniform, LogUniform, Triangular, Normal, Beta, Table)
}


def accounts(distributions: Iterable[Distribution]) -> Iterator[str]:
    """The notes on each table that is drawn from."""
    columns: dict[str, dict[str, None]] = {}
    for each in distributions:
        if isinstance(each, Table) and each.file:
            columns.setdefault(each.file, {})[each.column] = None
    for file, names in columns.items():
        yield from _read(file, tuple(names))[1]


def _read(file: str, names: tuple[str, ...]) -> tuple[dict[str, list[float]], list[str]]:
    """Every replicate checks its plan anew, so a file is parsed again only if it has changed."""
    found = locate(file).stat()
    return _parsed(locate(file), names, (found.st_mtime_ns, found.st_size))


@lru_cache(maxsize=64)
def _parsed(
    path: Path, names: tuple[str, ...], _: object
) -> tuple[dict[str, list[float]], list[str]]:
    notes: list[str] = []
    table = read_table(path, [Column(name) for name in names], notes)
    return {name: [row[name] for row in table] for name in names}, [*notes, table.account()]


def _scipy(name: str) -> Callable[..., float]:
    from scipy import stats

    family: Any = getattr(stats, name)
    return lambda *arguments: float(family.ppf(*arguments))
