"""The options that several commands share, and the reading of their values."""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from contextvars import copy_context
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, cast

import typer
from typer import Option

from islandsim.errors import InputError
from islandsim.inputs.catalogue import is_project, parse_value
from islandsim.inputs.limits import MOST_VALUES

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A bundled name, a .toml file, a Vortex project, or a model's name.",
    ),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario.")
]

_PAIR_FLAGS = ("--set", "--vary", "--fit", "--target")
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)
"""Text in quotes, or one character."""

SHARED: dict[str, tuple[Any, Any]] = {
    "replicates": (
        Annotated[int | None, Option(help="How many runs, in place of the scenario's.")],
        None,
    ),
    "years": (Annotated[int | None, Option(help="Length of each run.")], None),
    "seed": (Annotated[int | None, Option(help="The same seed gives the same results.")], None),
    "set": (Settings, None),
    "out": (
        Annotated[
            Path | None,
            Option(metavar="DIR", help="The results folder. A new one in results/ if left out."),
        ],
        None,
    ),
    "overwrite": (
        Annotated[bool, Option("--overwrite", help="Replace the results that are in it.")],
        False,
    ),
    "resume": (
        Annotated[
            bool,
            Option("--resume", help="Finish, or add replicates to, the results that are in it."),
        ],
        False,
    ),
    "jobs": (Annotated[int | None, Option(help="Local workers. All cores if left out.")], None),
    "scheduler": (
        Annotated[
            str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
        ],
        None,
    ),
    "quiet": (Annotated[bool, Option("--quiet", help="Show no progress bar.")], False),
}


def with_shared(
    *, leaving_out: tuple[str, ...] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the shared options. Its `**options` are as the Python API takes them."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapped(**given: Any) -> None:
            command(**given | {"set": settings(given["set"])})

        shared = {name: option for name, option in SHARED.items() if name not in leaving_out}
        return _with_options(wrapped, shared)

    return decorate


def with_models(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--models`, and load those files before it runs."""

    @functools.wraps(command)
    def wrapped(models: list[Path] | None, **given: Any) -> None:
        for file in models or ():
            from islandsim.runs.registry import load_file

            load_file(file)
        command(**given)

    about = Option(metavar="FILE.py", help="Also load the models and actions in this file.")
    return _with_options(wrapped, {"models": (Annotated[list[Path] | None, about], None)})


def with_projects(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes scenarios `--scenario`, to choose among a Vortex project's."""
    subject = next(iter(inspect.signature(command).parameters), None)
    if subject not in ("scenario", "scenarios"):
        return command

    @functools.wraps(command)
    def wrapped(chosen: list[str] | None, **given: Any) -> None:
        sources = given[subject] if subject == "scenarios" else [given[subject] or ""]
        if chosen and sum(map(is_project, sources)) != 1:
            raise InputError("--scenario chooses among the scenarios of one Vortex project (.xml).")
        if chosen:
            sources = [
                f"{each}#{name}" if name else each
                for each in sources
                for name in (chosen if is_project(each) else [""])
            ]
            if subject == "scenario" and len(sources) > 1:
                raise InputError("Give one --scenario. To set several side by side, use compare.")
            given[subject] = sources if subject == "scenarios" else sources[0]
        command(**given)

    about = Option("--scenario", metavar="NAME", help="Of a Vortex project that has several.")
    return _with_options(wrapped, {"chosen": (Annotated[list[str] | None, about], None)})


def _with_options(command: Any, options: dict[str, tuple[Any, Any]]) -> Callable[..., None]:
    """Typer reads a command's options from its signature."""
    own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
    own += [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default
        )
        for name, (annotation, default) in options.items()
    ]
    command.__signature__ = inspect.Signature(own)
    command.__annotations__ = {p.name: p.annotation for p in own}
    return cast(Callable[..., None], command)


def work(verb: str, subject: Any, name: str, **options: Any) -> Any:
    """Call the API, with the folder results/NAME if none was given, and print what it found."""
    from islandsim.api import verbs
    from islandsim.runs.folder import default_folder

    overwrite, resume = options["overwrite"], options["resume"]
    out = options["out"] or default_folder(name, overwrite=overwrite, resume=resume)
    context = copy_context()
    context.run(
        verbs.BEFORE_THE_REPORT.set, lambda found: typer.echo(f"{found!r}\n\nResults: {out}")
    )
    finished = context.run(getattr(verbs, verb), subject, **options | {"out": out})
    typer.echo(f"Report:  {out / 'report.html'}")
    return finished


def spread_pairs(words: list[str]) -> list[str]:
    """Let one flag take several pairs: --set a=1 b=2."""
    spread: list[str] = []
    for word in words:
        flag = spread[-2] if len(spread) > 1 else None
        bare_key = flag in ("--vary", "--fit") and "." in word and not word.endswith(".toml")
        if flag in _PAIR_FLAGS and ("=" in word or bare_key) and word[0] != "-":
            spread.append(spread[-2])
        spread.append(word)
    return spread


def settings(pairs: list[str] | None) -> dict[str, Any]:
    found = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"'{pair}' must be KEY=VALUE, with no spaces, such as years=50.")
        found[key.strip()] = parse_value(text)
    return found


def value_lists(pairs: list[str] | None) -> dict[str, list[Any]]:
    """KEY, KEY=1,2,5 or KEY=FIRST:LAST:STEP."""
    found: dict[str, list[Any]] = {}
    for pair in pairs or ():
        key, _, text = pair.partition("=")
        if key in found:
            raise InputError(f"{key} is given twice. List all its values at once: {key}=1,2,5.")
        if re.search(r"\d,000\b", text):
            raise InputError(f"{pair}: a comma parts two values, so write a thousand as 1000.")
        found[key] = [value for item in _items(text) for value in _expand(key, item)]
    return found


def _items(text: str) -> list[str]:
    """Split at commas, but not within quotes, a list or a table."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return [item for item in items if item]


def _expand(key: str, item: str) -> Iterator[Any]:
    try:
        numbers = [Decimal(part) for part in item.split(":")]  # so that steps of 0.1 land on 0.3
    except InvalidOperation:
        numbers = []
    if len(numbers) < 2:
        yield parse_value(item)
        return
    if (
        len(numbers) != 3
        or not all(n.is_finite() for n in numbers)
        or not numbers[2]
        or not 0 <= (numbers[1] - numbers[0]) / numbers[2] < MOST_VALUES
    ):
        raise InputError(
            f"{key}={item}: write a range as FIRST:LAST:STEP, such as 10:50:10, with at most "
            f"{MOST_VALUES:,} values; or two ends as LOW,HIGH."
        )
    first, last, step = numbers
    yield from (
        parse_value(str(first + index * step)) for index in range(int((last - first) / step) + 1)
    )
