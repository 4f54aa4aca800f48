"""Stand-ins for winreg and pywin32, under which xlwings' real COM server class and `call_udf` run on any system."""

import importlib
import io
import sys
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from unittest import mock

import xlwings

MISSING, ERROR_BASE = -2147352572, -2146828288
_PYWIN32 = "pythoncom pywintypes win32api win32event win32com win32com.client win32com.server".split()
_PYWIN32 += [f"win32com.server.{name}" for name in ("dispatcher", "policy", "util")]
_OURS = ("heston_xl.udfs", "heston_xl.hosts.excel.server", "heston_xl.hosts.excel.why")


class _Range:
    def __init__(self, impl=None):
        self.impl = impl


def _unwrap(value):
    """A plain function, as a mock would record each argument of each call."""
    raise ValueError("not a Python object")


@contextmanager
def xlwings_server():
    """The object whose CallUDF the add-in's VBA calls."""
    stand_ins = {name: mock.MagicMock() for name in _PYWIN32}
    stand_ins["win32com"].server.util.unwrap = _unwrap
    engine = SimpleNamespace(Range=lambda xl: xl, is_range_instance=lambda value: False)
    reloaded = ("xlwings.udfs", "xlwings.com_server", *_OURS)
    before = {name: sys.modules.pop(name, None) for name in (*stand_ins, *reloaded)}
    sys.modules.update(stand_ins)
    try:
        udfs = importlib.import_module("xlwings.udfs")
        decorators = {"func": udfs.xlfunc, "arg": udfs.xlarg, "ret": udfs.xlret}
        with mock.patch.multiple(xlwings, create=True, _xlwindows=engine, engines={"excel": None}, **decorators):
            udfs.Range = _Range
            server = importlib.import_module("xlwings.com_server")
            server.PyIDispatch = type("PyIDispatch", (), {})
            yield server.XLPython()
            server.loop.close()
    finally:
        for name, module in before.items():
            sys.modules.pop(name, None)
            if module is not None:
                sys.modules[name] = module


def stock_wrappers():
    """The VBA that xlwings' "Import Functions" writes. Call it while `xlwings_server` runs."""
    module, source = importlib.import_module("heston_xl.udfs"), io.StringIO()
    sys.modules["xlwings.udfs"].generate_vba_wrapper(module.__name__, module, source, SimpleNamespace(Name="a.xlsm"))
    return source.getvalue()


class Registry:
    """As much of winreg as we use, over a dictionary of keys."""

    HKEY_CURRENT_USER, HKEY_LOCAL_MACHINE, REG_SZ = "user", "machine", 1

    def __init__(self, keys):
        self.keys = keys

    def OpenKey(self, hive, path):
        if (hive, path) not in self.keys:
            raise FileNotFoundError(path)
        key = nullcontext(self.keys[hive, path])
        key.Close = lambda: None
        return key

    def CreateKey(self, hive, path):
        assert hive == "user"
        return nullcontext(self.keys.setdefault((hive, path), {}))

    def EnumValue(self, key, index):
        if index >= len(key):
            raise OSError("no more values")
        return (*list(key.items())[index], self.REG_SZ)

    def SetValueEx(self, key, name, _, kind, value):
        key[name] = value

    def DeleteValue(self, key, name):
        del key[name]
