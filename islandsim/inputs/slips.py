"""Names a slip in a TOML file, and says what to write."""

import re
import tomllib
from collections.abc import Callable

_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'[^']*')""")

Mend = Callable[[str], str]


def _outside_quotes(pattern: str, replacement: str | Callable[[re.Match[str]], str]) -> Mend:
    def mend(line: str) -> str:
        parts = _QUOTED.split(line)
        parts[::2] = [re.sub(pattern, replacement, part) for part in parts[::2]]
        return "".join(parts)

    return mend


def _whole(pattern: str, replacement: str | Callable[[re.Match[str]], str]) -> Mend:
    return lambda line: re.sub(pattern, replacement, line)


_KEY = r"^(\s*[\w.-]+\s*=\s*)"
_END = r"\s*(?:#.*)?$"

_SLIPS: tuple[tuple[str, Mend], ...] = (
    ('Use straight quotes ("), not curly ones', _whole("[“”„‘’]", '"')),  # noqa: RUF001
    ("It has no-break spaces, as pasted text can", _whole("[\u00a0\u202f\u2009\u200b]", " ")),
    ("A minus is the plain hyphen", _outside_quotes("[−–—]", "-")),
    ("A comment begins with #", _outside_quotes(r"(^|\s)(//|;|%|--)(?=\s|[A-Za-z])", r"\1#")),
    ("A key takes its value with =", _whole(r"^(\s*[\w.-]+)\s*(?:<-|:=|==|:)\s*", r"\1 = ")),
    (
        "A key has no spaces",
        _whole(r"^\s*([\w.]+(?: [\w.]+)+)(?=\s*=)", lambda m: m[1].replace(" ", "_")),
    ),
    ("A key takes its value with =", _whole(r"^(\s*[\w.-]+) +(?=[^=\s][^=]*$)", r"\1 = ")),
    ("Write a path with forward slashes", _whole(r"\\+", "/")),
    (
        "true and false are in lower case",
        _outside_quotes(r"(?i)\b(true|false)\b", lambda m: m[1].lower()),
    ),
    (
        "Yes and no are true and false",
        _whole(
            rf"(?i){_KEY}(?:(yes|t|on)|no|f|off){_END}",
            lambda m: m[1] + ("true" if m[2] else "false"),
        ),
    ),
    ("A number has a digit before its point", _outside_quotes(r"(?<![\w.])\.(?=\d)", "0.")),
    ("A number has a digit after its point", _outside_quotes(r"(?<=\d)\.(?![\w.])", ".0")),
    (
        "Thousands have no separator, and a decimal mark is a point",
        _whole(
            rf"{_KEY}(-?[1-9]\d{{0,2}}(?:[, ']\d{{3}})+(?:\.\d+)?){_END}",
            lambda m: m[1] + re.sub("[, ']", "", m[2]),
        ),
    ),
    ("A decimal mark is a point", _whole(rf"{_KEY}(-?\d+),(\d+){_END}", r"\1\2.\3")),
    ("A number has no zero before it", _outside_quotes(r"(?<![\w.])0+(?=\d)", "")),
    (
        "A share is from 0 to 1, with no %",
        _outside_quotes(r"(\d+(?:\.\d+)?) ?%", lambda m: f"{float(m[1]) / 100:.10g}"),
    ),
    (
        "A number cannot be a fraction",
        _whole(
            rf"{_KEY}(\d+) ?/ ?([1-9]\d*){_END}", lambda m: f"{m[1]}{int(m[2]) / int(m[3]):.6g}"
        ),
    ),
    (
        "A number has no unit: it must be in the key's own",
        _whole(rf"{_KEY}(-?[\d.]+) ?[^\W\d][\w²]*{_END}", r"\1\2"),
    ),
    ("A line does not end with a comma or semicolon", _whole(rf"[,;]{_END}", "")),
    ("A list is in square brackets", _whole(rf"{_KEY}c?\((.*)\){_END}", r"\1[\2]")),
    ("A list is in square brackets", _whole(rf"""{_KEY}([-\d"'][^#]*,[^#]*?){_END}""", r"\1[\2]")),
    ("A list has commas between its values", _outside_quotes(r"(?<=\d)(?: *; *| +)(?=-?\d)", ", ")),
    ("Within { } a key takes its value with =", _outside_quotes(r"([{,]\s*\w+)\s*:", r"\1 =")),
    (
        "A key with no value is left out",
        _whole(rf"(?i)^\s*([\w.-]+\s*=\s*(?:na|none|null|nil)?){_END}", r"# \1"),
    ),
    ("Text is in quotes", _whole(rf"""{_KEY}([^\s"'\[{{#][^"#]*?){_END}""", r'\1"\2"')),
    (
        "Text is in quotes",
        _outside_quotes(
            r"([\[,=]\s*)(?!true\b|false\b)([^\W\d][\w ./-]*?)(?=\s*[\],}])", r'\1"\2"'
        ),
    ),
    (
        "Text ends with the quote that it began with",
        _whole(rf"""{_KEY}["']([^"']*?)["']?\s*$""", r'\1"\2"'),
    ),
    ("Text begins with a quote", _whole(rf"""{_KEY}([^"']+)["']\s*$""", r'\1"\2"')),
    (
        "A heading is closed as it was opened",
        _whole(r"^\s*(\[\[?)([\w.-]+)\]{0,3}\s*$", lambda m: m[1] + m[2] + "]" * len(m[1])),
    ),
    ("A list ends with ]", _whole(rf"({_KEY}\[[^\]#]*?){_END}", r"\1]")),
    (
        "A table in { } is on one line, and ends with }",
        _whole(rf"({_KEY}\{{[^}}#]*?),?{_END}", r"\1 }"),
    ),
)


def explain(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The line at fault, and its mended form if one is found that gets the parser past it."""
    lines, at = text.split("\n"), _line_of(error, text)
    if "twice" in str(error) or "overwrite" in str(error) or "immutable" in str(error):
        remedy = "Give each key and heading once; each action begins with [[actions]]."
        return f"line {at}, {_shown(lines[at - 1])}, repeats an earlier one. {remedy}"
    # A bracket that is left open shows only further on.
    opened = [n for n in range(at - 1, 0, -1) if lines[n - 1].count("[") > lines[n - 1].count("]")]
    for number in [at, *opened[:1]] if len(lines[at - 1]) < 2000 else ():
        if found := _mended(lines, number, at):
            return (
                f"line {number}, {_shown(lines[number - 1])}. {found[0]}. Write: {found[1].strip()}"
            )
    return f"line {at}, {_shown(lines[at - 1])}: {str(error).partition(' (at ')[0]}."


def _mended(lines: list[str], number: int, at: int) -> tuple[str, str] | None:
    """By one slip if that will do, or else by two."""

    def passes(line: str) -> bool:
        text = "\n".join([*lines[: number - 1], line, *lines[number:]])
        try:
            tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            return _line_of(error, text) > at and line.count("[") <= line.count("]")
        return True

    def slips(line: str) -> list[tuple[str, str]]:
        return [(why, mended) for why, mend in _SLIPS if (mended := mend(line)) != line]

    for why, line in (once := slips(lines[number - 1])):
        if passes(line):
            return why, line
        # What is mended first decides: True is no text, though quotes would make it some.
        for also, again in slips(line) if why != once[-1][0] or len(once) == 1 else ():
            if passes(again) and not any(passes(other) and "quotes" not in w for w, other in once):
                return f"{why}. {also}", again
    return None


def _line_of(error: tomllib.TOMLDecodeError, text: str) -> int:
    found = re.search(r"at line (\d+)", str(error))
    return int(found[1]) if found else text.rstrip().count("\n") + 1


def _shown(line: str) -> str:
    return f"`{line.strip()[:120]}`"
