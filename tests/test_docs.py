"""The examples, and the commands and snippets of the manual, run as they are written."""

import re
import runpy
import shlex

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NO_RUNS = ("list", "show", "check", "events", "report", "export", "replay")


def scaled_down(words):
    """The last of two flags counts."""
    if words[0] in NO_RUNS:
        return words
    if words[0] == "validate":
        return ["validate", "superpredator-mixed", "--quick", "--jobs", "1"]
    fewer = {
        "calibrate": ["--samples", "20", "--rounds", "1", "--replicates-per-sample", "1"],
        "sensitivity": ["--samples", "2", "--years", "8"],
        "sweep": ["--years", "8"],
        "compare": ["--years", "8"],
    }
    replicates = "2" if words[0] not in ("sweep", "sensitivity") else "1"
    return [*words, "--replicates", replicates, "--jobs", "1", *fewer.get(words[0], [])]


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_a_page_runs(page, cli, tmp_path):
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            (tmp_path / named[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), {"__name__": "snippet"})
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line.partition(" > ")[0], comments=True)
                assert program == "islandsim"
                result = cli(*scaled_down(words))
                assert result.status == 0, f"{line}\n{result.err}"


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("ranger", '"territories": '),
        ("own_environment", "Eagles trapped in weeks: [9, "),
        ("new_species", "report.html"),
        ("assembled", "Eagles that took a fox: 4"),
        ("breeding_eagles", "eagle"),
        ("species_on_a_map", "report.html"),
        ("event_log", "conception"),
        ("social_graph", "have no female beta"),
    ],
)
def test_an_example_runs(python, name, printed):
    result = python(ROOT / "examples" / f"{name}.py")
    assert result.status == 0, result.err
    assert printed in result.out


def test_the_reference_pages_are_up_to_date():
    for name, page in runpy.run_path(str(ROOT / "docs/make_reference.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == page(), "run docs/make_reference.py"


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
