"""Writes today.toml, with the folder `today` that holds all that it needs."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from islandsim.inputs.files import BUNDLED, may_read
from islandsim.inputs.keys import Keys, assign, differences, plain, value_of
from islandsim.inputs.moved import with_texts
from islandsim.inputs.tables.table import some
from islandsim.landscape.files import RASTERS, VECTORS, with_side_files
from islandsim.runs.folder import Folder
from islandsim.runs.plan import Plan
from islandsim.runs.replicate import Task
from islandsim.runs.show import to_toml
from islandsim.runs.today import VALUES, Population, Saved, dated, is_settled, read_saved
from islandsim.studies.filtering import Futures
from islandsim.studies.study import save

_POPULATIONS = "today/populations.json"
_ABOUT = (
    "# This scenario goes on from the populations that fit the counts up to {until}. Keep the\n"
    "# folder `today` beside it. A key that you change here takes its new value from {start} on.\n"
    "# Actions of earlier years are listed too, for some of them may still be under way.\n\n"
)


def write_today(
    folder: Folder,
    given: Plan,
    task: Task,
    until: int,
    values: Mapping[int, Keys],
    futures: Futures,
) -> list[str]:
    """`given` is the user's scenario, and `task` that which was filtered. Returns notes."""
    past, histories = replace(task.plan, uncertain={}), list(futures.states)
    usual, numbers = past.keys(), {history: n for n, history in enumerate(histories)}
    rows = [numbers[parent] for parent in futures.parents]
    distinct: dict[str, Keys] = {}
    own = []
    for history in histories:
        settings = values[history.replicate], futures.states[history]["set"]
        if (name := repr(settings)) not in distinct:
            distinct[name] = past.revised(settings[0]).revised(settings[1]).keys()
        own.append(distinct[name])

    keys = replace(past, actions=tuple(dated(past))).keys()
    before = read_saved(Path(past.scenario.goes_on_from)) if past.scenario.goes_on_from else None
    own_keys, columns = [*(before.own_keys if before else ())], {}
    model, unshown = task.model(), []
    for key in _differing(usual, list(distinct.values())):
        each = [value_of(one, key) for one in own]
        if is_settled(model, key):
            own_keys.append(key)
        elif all(value == each[0] for value in each):
            assign(keys, key, each[0])
        elif {type(value) for value in each} <= {int, float}:
            columns[key] = [each[row] for row in rows]
            assign(keys, key, {"distribution": "table", "file": f"today/{VALUES}", "column": key})
        else:
            unshown.append(key)
    if columns:
        save(folder, f"today/{VALUES}", pd.DataFrame(columns))

    files = _copy_inputs(folder, replace(given, uncertain={}))
    saved = Saved(
        first_year=before.first_year if before else past.scenario.start_year,
        start_year=until + 1,
        scenario=with_texts(usual, lambda text: files.get(text, text)),
        own_keys=[*own_keys, *unshown],
        populations=[
            Population(
                replicate=history.replicate,
                values=values[history.replicate],
                futures=history.futures,
                sizes=futures.states[history]["sizes"],
            )
            for history in histories
        ],
        rows=rows,
    )
    folder.write(_POPULATIONS, saved.model_dump_json())
    keys |= {
        "name": f"{given.scenario.name} from {until + 1}",
        "description": f"The populations that fit the counts up to {until}, as they go on.",
        "start_year": until + 1,
        "years": futures.values.shape[1],
        "goes_on_from": _POPULATIONS,
        "observed": plain(given.scenario.observed),
        "stop_at_population": given.scenario.stop_at_population,
    }
    keys = with_texts(keys, lambda text: f"today/{files[text]}" if text in files else text)
    folder.write("today.toml", _ABOUT.format(until=until, start=until + 1) + to_toml(past, keys))
    note = (
        f"Actions have set {some(unshown or [''])} differently in different populations. In "
        "today.toml each population keeps its own, whatever that file shows."
    )
    return [note] * bool(unshown)


def _differing(usual: Keys, others: list[Keys]) -> list[str]:
    """Where any differs from the usual. A list that differs as a whole stands for its entries."""
    keys = dict.fromkeys(key for other in others for key in differences(usual, other))
    return [key for key in keys if not any(key.startswith(f"{outer}.") for outer in keys)]


def _copy_inputs(folder: Folder, plan: Plan) -> dict[str, str]:
    """A past can be lived again only from the very same files. Returns their names within today."""
    files: dict[str, str] = {}
    for key, name in plan.files():
        if name.startswith(BUNDLED) or name in files:
            continue
        file, home = Path(name), f"inputs/{len(files) + 1}"
        files[name] = f"{home}/{file.name}"
        for part in _parts(file, key):
            if part.is_dir():
                shutil.copytree(part, folder.path / "today" / home / part.name, dirs_exist_ok=True)
            else:
                folder.write(f"today/{home}/{part.name}", partial(shutil.copyfile, part))
    return files


def _parts(file: Path, key: str) -> list[Path]:
    """A map has files beside it, and an earlier forecast a whole folder."""
    if key == "goes_on_from":
        return [file, *filter(Path.exists, [file.with_name("inputs")])]
    if file.is_dir() or file.suffix.lower() not in (*VECTORS, *RASTERS):
        return [file]
    return list(filter(may_read, with_side_files(file)))
