"""Writes a call as a command that suits the user's shell."""

import os
import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from islandsim.runs import registry
from islandsim.runs.show import as_toml


def arguments(verb: str, subjects: Iterable[str], **options: Any) -> list[str]:
    """The words of a call. `options` are named as in Python, and so as the flags are."""
    words = ["python", "-m", "islandsim", verb, *subjects]
    for name, value in (options | {"models": registry.files()}).items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, Mapping):
            for key, given in value.items():
                words += [flag, _pair(key, given, several=name != "set")]
        elif value is True:
            words.append(flag)
        elif value is not None and value is not False:
            for each in value if isinstance(value, list) else [value]:
                words += [flag, str(each)]
    return words


def command(words: Iterable[str]) -> str:
    if sys.platform != "win32" or "MSYSTEM" in os.environ:  # Git Bash sets that
        return shlex.join(words)
    return " ".join(map(_for_windows, words))


def commands(verb: str, subjects: Iterable[str], **options: Any) -> dict[str, Any]:
    """For run.json: as this shell takes it, and as words for a report made elsewhere."""
    words = arguments(verb, subjects, **options)
    return {"command": command(words), "arguments": words}


def _pair(key: str, value: Any, several: bool) -> str:
    if several and isinstance(value, list):
        items = (" " if item is None else as_toml(item) for item in value)  # a blank empties a key
        return f"{key}={','.join(items)}" if value else key
    return f"{key}={'' if value is None else as_toml(value)}"


def _for_windows(word: str) -> str:
    """Double quotes are the only kind that both cmd.exe and PowerShell take."""
    if re.fullmatch(r"[\w./:=\\-]+", word, re.ASCII):
        return word
    # They cannot agree on a double quote within, so TOML's text takes its single ones.
    word = re.sub(r'"([^"\'\\]*)"', r"'\1'", word)
    if re.search(r'[$`"]', word) and _is_powershell():
        return "'" + word.replace("'", "''") + "'"
    word = re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + 2 * found[2], word)
    if word.count("%") > 1 and not _is_powershell():  # cmd.exe would look for a variable
        word = word.replace("%", '"^%"')
    return f'"{word}"'


def _is_powershell() -> bool:
    import psutil

    try:
        names = [parent.name().lower() for parent in psutil.Process().parents()]
    except psutil.Error:
        return False
    shells = [name for name in names if name.startswith(("cmd", "powershell", "pwsh"))]
    return bool(shells) and not shells[0].startswith("cmd")
