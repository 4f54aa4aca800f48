"""Runs on Windows or under Wine. Installs the add-in, then does what its VBA does, with the paths read from it."""

import ctypes
import subprocess
import sys
import time
import winreg
from pathlib import Path

import pythoncom
from pyopenvba import ExcelFile
from pyopenvba.interpreter import Interpreter

from heston_xl.hosts.excel import addin, registry

OPTIONS = r"Software\Microsoft\Office\16.0\Excel\Options"
NAG = ("C", 100.0, 100.0, 1.0, (0.35, 0.65), 1.0, (2.25, 1.5), (2.0, 1.5), (-0.05, 0.1), (0.04, 0.13), 1.0)
MODEL = (("v0", "kappa", "theta", "xi", "rho"), (0.04, 1.5, 0.04, 0.6, -0.7))
DIVISION_BY_ZERO = 0x800A0000 + 2007


class Variant(ctypes.Structure):
    _fields_ = (("kind", ctypes.c_ushort), ("padding", ctypes.c_ushort * 3), ("value", ctypes.c_void_p * 2))

    @classmethod
    def of(cls, kind, value):
        return cls(kind, (), (value,))


class Parameters(ctypes.Structure):
    _fields_ = (("values", ctypes.POINTER(Variant)), ("names", ctypes.c_void_p), ("counts", ctypes.c_uint * 2))


def report(what, passed, found):
    print(f"{'ok' if passed else 'FAILED'}: {what}: {found!a}", flush=True)
    if not passed:
        sys.exit(1)


def command(*arguments):
    run = subprocess.run([sys.executable, "-m", "heston_xl", *arguments], capture_output=True, text=True)
    report(f"heston-xl {' '.join(arguments)}", run.returncode == 0, (run.stdout + run.stderr).splitlines())


def listed():
    with winreg.OpenKey(winreg.HKEY_CURRENT_USER, OPTIONS) as key:
        return dict(winreg.EnumValue(key, index)[:2] for index in range(winreg.QueryInfoKey(key)[1]))


class Addin:
    def __init__(self, path):
        vba = Interpreter()
        with ExcelFile(path) as file:
            vba.add_module(file.get_module("HestonServer"), name="HestonServer")
        self.command = vba.run("XLPyCommand").encode("mbcs")
        self.generation = 0
        self.dll = ctypes.WinDLL(str(Path(vba.run("DllFolder"), addin.this_launch().dll(64))))

    def address(self):
        """As XLPy in HestonServer.bas."""
        for generation in (self.generation, self.generation + 1):
            found, self.generation = Variant(), generation
            if not self.dll.XLPyDLLActivateAuto(ctypes.byref(found), self.command + b" %d" % generation, 1):
                return found.value[0]
        raise OSError(ctypes.wstring_at(found.value[0]))

    def invoke(self, method, *arguments):
        server = pythoncom.ObjectFromAddress(self.address(), pythoncom.IID_IDispatch)
        return server.Invoke(server.GetIDsOfNames(method), 0, pythoncom.DISPATCH_METHOD, True, *arguments)

    def call(self, name, *arguments, module="heston_xl.udfs"):
        return self.invoke("CallUDF", module, name, arguments)

    def call_on_error(self, name, code):
        """With a real cell error as the one argument. By hand, as pywin32 cannot send one."""
        automation, address, result = ctypes.windll.oleaut32, self.address(), Variant()
        automation.SysAllocString.restype = automation.SafeArrayCreateVector.restype = ctypes.c_void_p
        array = automation.SafeArrayCreateVector(pythoncom.VT_VARIANT, 0, 1)
        error = Variant.of(pythoncom.VT_ERROR, code)
        automation.SafeArrayPutElement(ctypes.c_void_p(array), ctypes.byref(ctypes.c_long(0)), ctypes.byref(error))
        texts = [Variant.of(pythoncom.VT_BSTR, automation.SysAllocString(text)) for text in (name, "heston_xl.udfs")]
        backwards = (Variant * 3)(Variant.of(pythoncom.VT_ARRAY | pythoncom.VT_VARIANT, array), *texts)
        server = pythoncom.ObjectFromAddress(address, pythoncom.IID_IDispatch)
        member = server.GetIDsOfNames("CallUDF")
        # IDispatch::Invoke is the seventh method.
        invoke = ctypes.WINFUNCTYPE(ctypes.c_long, *[ctypes.c_void_p] * 8)(6, "Invoke")
        given, fault = Parameters(backwards, None, (3, 0)), (ctypes.c_void_p * 8)()
        if invoke(
            ctypes.c_void_p(address), member, bytes(16), 0, 1, ctypes.byref(given), ctypes.byref(result), fault, 0
        ):
            raise OSError(ctypes.wstring_at(fault[2]))
        return ctypes.wstring_at(result.value[0])


def main():
    other = {"OPEN": '/R "SOLVER.XLAM"'}
    with winreg.CreateKey(winreg.HKEY_CURRENT_USER, OPTIONS) as key:
        winreg.SetValueEx(key, "OPEN", 0, winreg.REG_SZ, other["OPEN"])
    command("install", "excel")
    command("install")
    (path,) = registry.registered_paths("16.0")
    report("registry", listed() == {**other, "OPEN1": f'/R "{path}"'}, listed())
    command("doctor")

    excel = Addin(path)
    price = excel.call("HESTON_TS", *NAG)
    report("NAG's example", abs(price - 4.007366056508928) < 1e-12, price)
    strikes = ((100.0,), (None,), (-1.0,))
    cells = [row[0] for row in excel.call("HESTON_TS", "C", strikes, *NAG[2:])]
    report("blanks and errors", [str(cell)[:5] for cell in cells] == ["4.007", "", "#NUM!"], cells)
    passed = excel.call_on_error("HESTON_TS", DIVISION_BY_ZERO)
    report("an error in an input", passed.startswith("#DIV/0!"), passed)
    why = excel.call("explain", "HESTON_TS", "C", -1.0, *NAG[2:], module="heston_xl.hosts.excel.server")
    report("the call behind HESTON_WHY", why[1].startswith("IFAIL=4"), why)
    simulated = excel.call("HESTON_MC", "C", 100.0, 100.0, 0.0, 0.0, 1.0, MODEL)
    report("simulation", len(simulated) == 8 and abs(simulated[0] - 6.750867116) < 4 * simulated[1], simulated)
    market = (((80.0,), (100.0,), (120.0,)), 100.0, 0.0, 0.0, (0.5, 1.0, 2.0))
    fitted = excel.call("HESTON_CALIBRATE", *market, excel.call("HESTON_VOL", *market, MODEL))
    report("calibration", all(abs(a - b) < 1e-4 for a, b in zip(fitted[1], MODEL[1], strict=True)), fitted)

    def server_id():
        return int(excel.invoke("Str", excel.invoke("Eval", "__import__('os').getpid()")))

    first = server_id()
    report("one server", server_id() == first, first)
    subprocess.run(["taskkill", "/F", "/PID", str(first)], check=True, capture_output=True)
    time.sleep(1)
    report("a dead server is replaced", excel.call("HESTON_TS", *NAG) == price, server_id())

    command("demo")
    command("uninstall")
    report("registry", listed() == other and not Path(path).exists(), listed())


if __name__ == "__main__":
    main()
