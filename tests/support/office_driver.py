"""Runs in a Python that has uno. Reads commands as JSON lines, and carries them out in a running LibreOffice."""

import json
import sys
import time

import uno
from com.sun.star.beans import PropertyValue

ERRORS = {503: "#NUM!", 519: "#VALUE!", 32767: "#N/A", 532: "#DIV/0!", 524: "#REF!", 525: "#NAME?"}


def properties(**values):
    return tuple(PropertyValue(Name=name, Value=value) for name, value in values.items())


class Driver:
    def __init__(self, pipe):
        local = uno.getComponentContext()
        resolver = local.ServiceManager.createInstance("com.sun.star.bridge.UnoUrlResolver")
        for _ in range(600):
            try:
                context = resolver.resolve(f"uno:pipe,name={pipe};urp;StarOffice.ComponentContext")
                break
            except Exception:
                time.sleep(0.1)
        self.services = context.ServiceManager
        self.desktop = self.services.createInstance("com.sun.star.frame.Desktop")
        self.document = None

    def close(self):
        if self.document is not None:
            self.document.close(True)
        self.document = None

    def open(self, url):
        self.close()
        self.document = self.desktop.loadComponentFromURL(url, "_blank", 0, properties(Hidden=True))
        return self.document.isModified()

    def save(self, url, kind):
        self.document.storeToURL(url, properties(FilterName=kind))

    def cells(self, target):
        if "!" not in target:
            return self.document.NamedRanges.getByName(target).getReferredCells()
        sheet, address = target.split("!")
        return self.document.Sheets.getByName(sheet).getCellRangeByName(address)

    def read(self, target):
        cells = self.cells(target)
        rows = [list(row) for row in cells.getDataArray()]
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if value is None:
                    number = cells.getCellByPosition(c, r).getError()
                    row[c] = ERRORS.get(number, f"Err:{number}")
        return rows

    def shown(self, target):
        return self.cells(target).getCellByPosition(0, 0).getString()

    def enter(self, target, formula):
        self.cells(target).setFormula(formula)

    def enter_all(self, formulas):
        """With one calculation, at the end."""
        self.document.enableAutomaticCalculation(False)
        for target, formula in formulas.items():
            self.enter(target, formula)
        self.document.enableAutomaticCalculation(True)
        self.document.calculate()

    def enter_array(self, target, formula):
        self.cells(target).setArrayFormula(formula)

    def time_entry(self, target, value):
        """Seconds to recalculate all that depends on a cell."""
        cell = self.cells(target)
        start = time.perf_counter()
        cell.setValue(value)
        self.document.calculate()
        return time.perf_counter() - start

    def count_days_from(self, year, month, day):
        self.document.NullDate = uno.createUnoStruct("com.sun.star.util.Date", day, month, year)

    def recalculate(self):
        self.document.calculateAll()

    def describe(self, name):
        found = self.services.createInstance("com.sun.star.sheet.FunctionDescriptions").getByName(name)
        described = {entry.Name: entry.Value for entry in found}
        return described["Description"], [(a.Name, a.Description) for a in described["Arguments"] or ()]

    def quit(self):
        try:
            self.close()
            self.desktop.terminate()
        except Exception:
            return "already gone"


if __name__ == "__main__":
    driver = Driver(sys.argv[1])
    for line in sys.stdin:
        command, *arguments = json.loads(line)
        try:
            answer = {"result": getattr(driver, command)(*arguments)}
        except Exception as error:
            answer = {"error": repr(error)}
        print(json.dumps(answer), flush=True)
