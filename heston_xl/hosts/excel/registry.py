"""Excel's list of add-ins to load: the values OPEN, OPEN1, OPEN2... in the user's own part of the registry.

Microsoft Defender's rules are read from there too.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from itertools import count
from pathlib import PureWindowsPath
from typing import Any

from heston_xl.hosts.excel.addin import FILE_NAME

_VERSIONS = ("16.0", "15.0", "14.0")
_APP_PATH = r"Software\Microsoft\Windows\CurrentVersion\App Paths\excel.exe"
_DEFENDER, _DEFENDER_POLICY = r"Software\Microsoft\Windows Defender", r"Software\Policies\Microsoft\Windows Defender"
_BLOCK, _WARN = "1", "6"


def _excel_key(version: str) -> str:
    return rf"Software\Microsoft\Office\{version}\Excel"


def _winreg() -> Any:
    return import_module("winreg")


def _exists(hive: object, path: str) -> bool:
    try:
        _winreg().OpenKey(hive, path).Close()
    except OSError:
        return False
    return True


def excel_versions() -> list[str]:
    """Those that this user has run. One that was never run has no key yet, and is 16.0 if it is 2016 or later."""
    winreg = _winreg()
    versions = [version for version in _VERSIONS if _exists(winreg.HKEY_CURRENT_USER, _excel_key(version))]
    return versions or (["16.0"] if _exists(winreg.HKEY_LOCAL_MACHINE, _APP_PATH) else [])


def _path_in(entry: str) -> PureWindowsPath:
    return PureWindowsPath(re.sub(r"^(/\w\s+)*", "", entry.strip()).strip('"'))


def _is_ours(entry: str) -> bool:
    return _path_in(entry).name.casefold() == FILE_NAME


def _values(hive: object, path: str) -> dict[str, str]:
    """Empty for a key that is missing or may not be read."""
    winreg, found = _winreg(), {}
    with suppress(OSError), winreg.OpenKey(hive, path) as key:
        for index in count():
            name, value, _ = winreg.EnumValue(key, index)
            found[name] = str(value)
    return found


def _entries(version: str) -> dict[str, str]:
    """The OPEN values, in Excel's order."""
    options = _values(_winreg().HKEY_CURRENT_USER, rf"{_excel_key(version)}\Options")
    names = [name for name in options if re.fullmatch(r"OPEN\d*", name, re.IGNORECASE)]
    return {name: options[name] for name in sorted(names, key=lambda name: int(name[4:] or 0))}


def _rewrite(version: str, change: Callable[[list[str]], list[str]]) -> None:
    """Excel stops at the first number that is missing, so the list is numbered afresh."""
    winreg, before = _winreg(), _entries(version)
    after = {f"OPEN{index or ''}": entry for index, entry in enumerate(change(list(before.values())))}
    if list(after.values()) == list(before.values()):
        return
    with winreg.CreateKey(winreg.HKEY_CURRENT_USER, rf"{_excel_key(version)}\Options") as key:
        for name, entry in after.items():
            if before.get(name) != entry:
                winreg.SetValueEx(key, name, 0, winreg.REG_SZ, entry)
        for name in before:
            if name.upper() not in after:
                winreg.DeleteValue(key, name)


def register(version: str, path: str) -> None:
    """Makes that version of Excel load the add-in at `path`, and no other copy of it."""
    if [registered.casefold() for registered in registered_paths(version)] != [path.casefold()]:
        _rewrite(version, lambda entries: [*(entry for entry in entries if not _is_ours(entry)), f'/R "{path}"'])


def unregister(version: str) -> None:
    """Removes our add-in from the list, and keeps the others in their order."""
    _rewrite(version, lambda entries: [entry for entry in entries if not _is_ours(entry)])


def registered_paths(version: str) -> list[str]:
    """Those of our add-in that this version of Excel would load."""
    return [str(_path_in(entry)) for entry in _entries(version).values() if _is_ours(entry)]


def defender_rules() -> tuple[set[str], list[str]]:
    """The attack surface reduction rules that stop a program, and the paths excluded from them."""
    machine = _winreg().HKEY_LOCAL_MACHINE
    local, policy = (rf"{root}\Windows Defender Exploit Guard\ASR" for root in (_DEFENDER, _DEFENDER_POLICY))
    # Intune writes each list as one value. A later source overrides an earlier one.
    managed = _values(machine, rf"{_DEFENDER_POLICY}\Policy Manager")
    settings = [
        *_values(machine, rf"{local}\Rules").items(),
        *(entry.partition("=")[::2] for entry in managed.get("ASRRules", "").split("|")),
        *_values(machine, rf"{policy}\Rules").items(),
    ]
    modes = {rule.strip("{} ").lower(): mode.strip() for rule, mode in settings}
    excluded = [path for key in (local, policy) for path in _values(machine, rf"{key}\ASROnlyExclusions")]
    excluded += managed.get("ASROnlyExclusions", "").split("|")
    return {rule for rule, mode in modes.items() if mode in (_BLOCK, _WARN)}, excluded
