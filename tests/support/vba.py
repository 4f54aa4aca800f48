"""Runs the add-in's own VBA, as read back from the .xlam, in an interpreter over a small model of Excel.

Only the module that loads xlwings' DLL is replaced: its XLPy here is xlwings' real dispatcher.

What it assumes, with the steps of the check in docs/install.md that would confirm each:

- `MacroOptions` fails while no workbook is visible (2, 4).
- Inside a function, `CurrentArray` is the cell alone. `Evaluate` takes 255 characters (6).
- `Application.Volatile False` holds for the whole cell (7, 10).
- A call keeps the path of another user's add-in, and `ChangeLink` may fail (11).
- A name that another program wrote is unknown until it is entered again (12).
- `FormulaArray` takes 255 characters. `Replace` takes more, but can spread, skips hidden rows, and keeps its options
  (12).
- A workbook refuses changes as it leaves Protected View (13).
- A function that `Evaluate` calls has no calling cell, and so no date system (14).
"""

import datetime
import re
from functools import cache

from oletools.olevba import VBA_Parser
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.interpreter import HostBridge, Interpreter, VBAArray, VBAErrorValue

from heston_xl.hosts.embedded.addresses import Area
from tests.support.vba_values import Thing, Things, from_com, rows_of, to_com
from tests.support.vba_workbook import ARRAY, IN_PART, PLAIN, SPILL, Book, Entry, Range, refused

ADDIN = r"C:\Users\Me\AppData\Roaming\Microsoft\AddIns\heston-xl.xlam"
AUTOMATIC, VALUES, INTERRUPT = -4105, -4163, 1


@cache
def read_modules(xlam):
    """By olevba, which shares no code with the writer."""
    parser = VBA_Parser("heston-xl.xlam", data=xlam)
    found = {name.rpartition(".")[0]: source for _, _, name, source in parser.extract_macros()}
    return {name: re.sub(r"(?m)^Attribute .*\n", "", source.replace("\r\n", "\n")) for name, source in found.items()}


class Vba(Interpreter):
    """Counts the cells that ByVal copies, and keeps the messages."""

    def __init__(self, host):
        super().__init__(host)
        self.copied, self.messages = 0, []

    def call(self, procedure, module, args, *rest, **named):
        for parameter, given in zip(procedure.params, args, strict=False):
            value = getattr(given, "value", given) if not isinstance(given, Thing) else None
            self.copied += len(value.items) if parameter.by_val and isinstance(value, VBAArray) else 0
        return super().call(procedure, module, args, *rest, **named)

    def show_message(self, prompt, style, title):
        self.messages.append(prompt)
        return 1


class Application(Thing):
    """`exposed` has the settings that were changed at a moment when Esc could have ended the macro."""

    exposed = frozenset()

    def vba_set(self, name, value, *_, **__):
        if name != "EnableCancelKey" and self.fixed["EnableCancelKey"] == INTERRUPT:
            self.exposed |= {name}
        super().vba_set(name, value)


class Excel(HostBridge):
    """With `spills` its arrays are dynamic; without, it is Excel 2016 with Ctrl+Shift+Enter.

    `server` is None while Python cannot start, and each try then takes `starting_seconds`.
    """

    def __init__(self, xlam, server, spills):
        self.server, self.spills, self.starting_seconds = server, spills, 0
        self.volatile = self.calculating = self.busy = self.in_protected_view = self.searching_the_workbook = False
        self.help, self.books, self.timers, self.today = {}, [], [], 100.0
        self.starts = self.calls = self.cells_returned = 0
        self.sheet = Book(self, "Sheet1").sheets[0]
        self.values, self.caller = self.sheet.values, None
        self.find_dialog = {"what": "", "lookat": IN_PART, "matchcase": False, "lookin": VALUES}
        own = Book(self, "Scratch").sheets[0]
        self.application = Application(
            Caller=lambda: self.caller or VBAErrorValue(2023),
            EnableCancelKey=INTERRUPT,
            Volatile=self._set_volatile,
            MacroOptions=self._register,
            OnTime=lambda when, macro: self.timers.append(macro.rpartition("!")[2]),
            Workbooks=lambda: Things(self.books),
            ProtectedViewWindows=lambda: Thing(Count=int(self.in_protected_view)),
            Union=lambda first, second: Range(first.sheet, first.area, second.area),
            Calculation=AUTOMATIC,
            EnableEvents=True,
            DisplayAlerts=True,
            Visible=True,
        )
        self.globals = {
            "application": self.application,
            "thisworkbook": Thing(Name="heston-xl.xlam", FullName=ADDIN, Worksheets=lambda number: own),
            "dll": Thing(Activate=self._activate),
        }
        self.vba = Vba(self)
        self.now = datetime.datetime(2026, 1, 1, 12)
        self.wait(0)
        for name, source in read_modules(xlam).items():
            if name == "HestonServer":
                source = "Public Function XLPy() As Object\n    Set XLPy = Dll.Activate()\nEnd Function\n"
            if name.startswith("Heston"):
                self.vba.add_module(source, name=name)
        # The interpreter has no WithEvents, so `_raise` stands in for it.
        source = read_modules(xlam)["ThisWorkbook"]
        self._sinks = re.findall(r"WithEvents (\w+) As Application", source)
        self._events = self.vba.add_module(source.replace("WithEvents ", ""), name="AddinBook", kind="document")
        self._listener = self.vba.bind_document("AddinBook", self.globals["thisworkbook"])

    def global_object(self, name):
        return self.globals[name.lower()] if name.lower() in self.globals else super().global_object(name)

    def wait(self, seconds):
        self.now += datetime.timedelta(seconds=seconds)
        self.vba.freeze(self.now)

    def _set_volatile(self, wanted=True):
        """False holds for the whole cell, whatever else is in its formula."""
        self.volatile = bool(wanted)

    def _register(self, **named):
        if not self.books:
            raise refused("Cannot edit a macro on a hidden workbook")
        self.help[named["macro"].rpartition("!")[2]] = named

    def _activate(self):
        self.starts += 1
        started = self.server
        if started is None:
            self.wait(self.starting_seconds)
            raise VBARuntimeError(1000, "Could not activate Python COM server")

        def call_udf(module, name, arguments):
            self.calls += 1
            result = from_com(started.CallUDF(module, name, to_com(arguments))) if self.server is started else None
            if self.server is not started:
                raise VBARuntimeError(462, "The remote server machine does not exist or is unavailable")
            self.cells_returned += sum(map(len, rows_of(result)))
            return result

        return Thing(CallUDF=call_udf)

    def _raise(self, event, book):
        for name in self._sinks:
            listening = self._listener.variables[name.lower()].get() is self.application
            if listening and self._events.procedure(f"{name}_{event}"):
                self.vba.run(f"{name}_{event}", [book], module="AddinBook")

    def start(self):
        """Load the add-in."""
        self.vba.run("Workbook_Open", module="AddinBook")
        self.idle()
        return self

    def idle(self):
        self.busy = self.in_protected_view = False
        while self.timers:
            self.vba.run(self.timers.pop(0))

    def open(self, book):
        self.books.append(book)
        self._raise("WorkbookOpen", book)
        self._raise("WorkbookActivate", book)
        self.idle()

    def enter(self, row, column, formula, size=(0, 0)):
        """Calculate a formula into the sheet, and return what its cells show. Its size is that of its result."""
        entry = Entry(Area(row, column, *size), formula, SPILL if self.spills and size == (0, 0) else ARRAY)
        self.sheet.calculate(entry)
        if entry.area.height * entry.area.width == 1 and size == (0, 0):
            entry.kind = PLAIN
        return self.sheet.shown(str(entry.area))

    def recalculate(self):
        """As F9 does when no input has changed."""
        for entry in dict.fromkeys(self.sheet.formulas.values()):
            if entry.volatile:
                self.sheet.calculate(entry)
