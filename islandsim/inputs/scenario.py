"""The keys that every scenario has, and the types that models declare their own with."""

import os
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo
from pydantic.fields import FieldInfo

from islandsim.errors import suggest
from islandsim.inputs.files import BUNDLED, Inherited, locate, readable
from islandsim.inputs.limits import MOST_ANIMALS

FORMAT_VERSION = 1
"""Of scenario files and results folders alike."""


_ESCAPES = str.maketrans({"\n": "/n", "\t": "/t", "\r": "/r", "\f": "/f", "\b": "/b"})


def _find_file(name: str | None, info: ValidationInfo) -> str | None:
    """A file's full name. The context says which folder it is in, or None if it is found."""
    folder = info.context(name) if info.context else Path()
    if not name or folder is None:
        return name or None
    given = Path(name.replace("\\", "/")).expanduser()  # as a scenario from Windows may have it
    readable(locate(name) if name.startswith(BUNDLED) else folder / given)
    if (escaped := name.translate(_ESCAPES)) != name and not os.path.lexists(folder / name):
        raise ValueError(
            "within double quotes a backslash changes the next letter. Write the path with forward "
            f'slashes: "{escaped}"'
        )
    if not name.startswith(BUNDLED):
        name = (folder / given).resolve().as_posix()
    if not (locate(name).is_file() or (locate(name) / "gdb").is_file()):  # a FileGDB is a folder
        if locate(name).is_dir():
            raise ValueError(f"{name} is a folder. Name the file in it")
        raise ValueError(f"there is no file {name}. Paths are relative to the scenario file")
    return name


def _beside_its_base(name: Any) -> Any:
    if isinstance(name, Inherited) and name and not name.startswith(BUNDLED):
        return (name.folder / Path(name.replace("\\", "/")).expanduser()).as_posix()
    return name


_IS_FILE = AfterValidator(_find_file)

File = Annotated[str | None, BeforeValidator(_beside_its_base), _IS_FILE]
Probability = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0, le=MOST_ANIMALS)]
Week = Annotated[int, Field(ge=1, le=52)]
Month = Annotated[int, Field(ge=1, le=12)]
BY_AGE = Field(json_schema_extra={"by_age": True})
"""Marks a key whose list has an entry for each age, from 0."""

_MEANINGS = ("female", "male", "unknown_sex", "alive", "dead", "unknown_parent")


def _has_meanings(codes: dict[str, Any] | None) -> dict[str, Any] | None:
    for name in (name for name in codes or () if name not in _MEANINGS):
        raise ValueError(f"'{name}' is no meaning that a code can have. {suggest(name, _MEANINGS)}")
    for group in (_MEANINGS[:3], _MEANINGS[3:5]):
        given = [(codes or {}).get(name, []) for name in group]
        own = [{str(c).casefold() for c in (v if isinstance(v, list) else [v])} for v in given]
        for twice in (one & other for one, other in combinations(own, 2) if one & other):
            raise ValueError(f"the code '{min(twice)}' has two meanings. Keep one")
    return codes


_IS_NAMING = AfterValidator(lambda names: names or None)
_Code = str | int | bool

Headings = Annotated[dict[str, str | int | list[str | int]] | None, _IS_NAMING]
"""For the key beside a table's `File` that says which of its columns is which of ours."""
Codes = Annotated[dict[str, _Code | list[_Code]] | None, AfterValidator(_has_meanings), _IS_NAMING]
"""The same for the key that says what its codes mean."""


class Parameters(BaseModel):
    """One table of a scenario. The docstring under each field is the user's help for its key."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
    first_keys: ClassVar[tuple[str, ...] | None] = None
    """Those that a form shows first, with any that are required or given. If None, four."""


def require_order(table: Parameters, low: str, high: str) -> None:
    """For a validator: one key must not be above another. Either may be left out."""
    least, most = getattr(table, low), getattr(table, high)
    if least is not None and most is not None and least > most:
        raise ValueError(f"{low} ({least}) must not be above {high} ({most})")


class Genetics(Parameters):
    """Inbreeding and the loss of genes. Released animals are taken to be unrelated to any."""

    first_keys = ("lethal_equivalents",)

    diversity: bool = False
    """Whether to follow founders' genes, for gene diversity and effective size in the census."""
    pedigree: bool = False
    """Whether to follow kinship too, and so know each animal's inbreeding, F."""
    lethal_equivalents: Annotated[float, Field(ge=0, le=100)] = 0.0
    """Per diploid genome: a newborn lives with chance exp(-this × F / 2)."""
    recessive_share: Probability = 0.0
    """The share of those that are recessive lethal alleles instead, which inbreeding purges."""
    founder_kinship: Probability | dict[str, Probability] = 0.0
    """Kinship and F of all founders; or by population, { North = 0.1 }. Implies the pedigree."""
    kinship_between: Literal["lesser", "later"] = "lesser"
    """The kinship of founders from two populations: the smaller value, or the later one's."""
    studbook: File = None
    """Table of founders and their ancestors: id, mother, father, sex, age. Implies the pedigree."""
    studbook_columns: Headings = None
    """Its headings, where they are not ours: { mother = "Dam no", birth = "Hatched" }."""
    studbook_codes: Codes = None
    """What its codes mean: { male = 1, female = 2, dead = ["D", "S"], unknown_parent = "X" }."""
    studbook_living: Literal["all", "without-offspring"] | int | None = None
    """Who is alive, unless it has them as dead: all, without-offspring, or born from this year."""


def follows_kinship(genetics: Genetics) -> bool:
    by_descent = genetics.lethal_equivalents and genetics.recessive_share < 1
    return bool(genetics.pedigree or by_descent or genetics.founder_kinship or genetics.studbook)


def follows_genes(genetics: Genetics) -> bool:
    return bool(genetics.diversity or genetics.lethal_equivalents) or follows_kinship(genetics)


class OtherCounts(Parameters):
    """A further column of counts in the same table."""

    column: str
    """Its heading."""
    measure: str
    """The census column that it corresponds to. With @, that of one population: pairs@North."""
    species: str | None = None
    """What was counted. If left out, the species whose risk is the question."""


class Observed(Parameters):
    """Field counts, to show beside the simulation, to calibrate it, and to forecast from."""

    first_keys = ("file",)

    file: File = None
    """Table with a column `year` or `date`, and a column of counts."""
    column: str = "count"
    """Heading of the counts."""
    columns: Headings = None
    """Its other headings, where they are not ours: { year = "Season", se = "Error" }."""
    species: str | None = None
    """What was counted. If left out, the species whose risk is the question."""
    measure: str = "population"
    """The census column that the counts correspond to. With @, that of one population."""
    others: list[OtherCounts] = []
    """Further counts: [{ column = "Pairs", measure = "pairs" }]."""


class TimeSeries(Parameters):
    """A number from a table, such as rainfall, that formulas can read by its name."""

    first_keys: ClassVar[tuple[str, ...]] = ("name", "file", "column", "afterwards")

    name: Annotated[str, Field(pattern=r"^[^\W\d]\w{0,49}$")]
    """In formulas and in the census: letters, digits and _."""
    file: File
    """A table by year, or by year and month. Each value is in force throughout its period."""
    column: str | int | Annotated[list[str | int], Field(min_length=1)] | None = None
    """The heading of the values. Of a list, such as climate models, each replicate draws one."""
    columns: Headings = None
    """Its other headings, where they are not ours: { year = "Año", month = "Mes" }."""
    afterwards: Literal["stop", "hold", "repeat", "draw"] = "stop"
    """Past the table's end: refuse to run, hold its last year, repeat it, or draw its years."""
    trend: float = 0.0
    """Added to each year's or month's value, once for every year past its end."""
    combine: Literal["mean", "sum"] | None = None
    """How days make a month, and months a season or a year. For months the mean, if left out."""


class Scenario(Parameters):
    """What to simulate. Each model adds its own tables."""

    first_keys = ("description", "years", "replicates")

    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    """Version of the scenario format."""
    model: str
    """The model to run."""
    name: str = ""
    """Title of the report; the file's name if left out."""
    description: str = ""
    """What the scenario is about."""
    years: Annotated[int, Field(ge=1, le=10_000)] = 30
    """Length of each replicate."""
    start_year: Annotated[int, Field(ge=0, le=9999)] = 1
    """Number of the first year: 1, or a calendar year."""
    replicates: Annotated[int, Field(ge=1, le=999_999)] = 100
    """Independent runs."""
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] = 1
    """The same seed gives the same results."""
    quasi_extinction_threshold: Annotated[int, Field(ge=1)] = 30
    """A population that ever falls below this many animals is quasi-extinct."""
    extinct_when: Literal["none-left", "one-sex-left"] = "none-left"
    """What counts as extinct."""
    extinct_below: Annotated[int, Field(ge=1)] = 1
    """A population of fewer than this counts as extinct too."""
    stop_at_population: Annotated[int, Field(ge=1)] | None = None
    """End a replicate once the species in question is this many. It counts as having survived."""
    snapshots_per_year: Annotated[int, Field(ge=1, le=52)] = 1
    """How often the first replicate records every animal, for maps. One is at the census."""
    population_limit: Annotated[int, Field(ge=1, le=10 * MOST_ANIMALS)] = MOST_ANIMALS
    """A replicate is stopped, and reported as stopped, if a species grows past this."""
    goes_on_from: File = None
    """The populations that a forecast found. Each replicate begins as one of them."""
    observed: Observed = Observed()
    genetics: Genetics = Genetics()


def years_of(scenario: Scenario) -> range:
    return range(scenario.start_year, scenario.start_year + scenario.years)


def inner_tables(table: Parameters) -> Iterator[tuple[str, Parameters]]:
    """Each with its key: the tables directly within one, and its series."""
    for key, value in table:
        if isinstance(value, Parameters):
            yield key, value
        elif isinstance(value, list) and value and isinstance(value[0], TimeSeries):
            yield from ((f"{key}.{number}", each) for number, each in enumerate(value, 1))


def series_of(scenario: Scenario) -> list[tuple[str, TimeSeries]]:
    """Those that have a file, with their keys."""
    tables = inner_tables(scenario)
    return [(key, each) for key, each in tables if isinstance(each, TimeSeries) and each.file]


def files_of(table: Parameters) -> Iterator[tuple[str, str]]:
    """The dotted key and the name of each input file, in a table and those within it."""
    for key, inner in inner_tables(table):
        yield from ((f"{key}.{own}", name) for own, name in files_of(inner))
    for key, field in type(table).model_fields.items():
        if (value := getattr(table, key)) is not None and is_file(field):
            yield key, value


def is_file(field: FieldInfo) -> bool:
    return _IS_FILE in field.metadata


def is_naming(field: FieldInfo) -> bool:
    return _IS_NAMING in field.metadata
