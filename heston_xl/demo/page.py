"""One sheet of the workbook, with the building blocks that all of them use."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import cycle
from typing import Any, NamedTuple

from xlsxwriter.utility import quote_sheetname, xl_range_abs

from heston_xl.demo import style
from heston_xl.demo.fields import Field
from heston_xl.demo.style import Style
from heston_xl.hosts.embedded.addresses import Area, address

_ROW_PIXELS = 20


class Series(NamedTuple):
    """With no `colour` it takes the next of the workbook's. A `faint` one is thin, and not in the legend."""

    name: str
    x: str
    y: str
    line: bool = True
    markers: bool = True
    colour: str = ""
    faint: bool = False
    size: int = 5


class Formula(str):
    """An input that is a formula. Any other text is written as text."""


def first_text(*columns: str) -> str:
    """A formula for the first cell in these that is not blank."""
    formula = '""'
    for column in reversed(columns):
        # By length, as LibreOffice cannot match an add-in's text.
        formula = f"IFERROR(INDEX({column},MATCH(TRUE,LEN({column})>0,0)),{formula})"
    return formula


def first_message(*calls: str) -> str:
    """A formula for the first message of these calls. Each gives a column, and lacks only its `show` and bracket."""
    return first_text(*(f'{call},"message")' for call in calls))


def numbers(cells: str, formula: str = "") -> str:
    """A formula that is blank where `cells` hold no number. LibreOffice does not take an add-in's "" to equal ""."""
    return f'IF(ISNUMBER({cells}),{formula or cells},"")'


def unless_blank(name: str) -> str:
    """A cell as an argument. LibreOffice would pass a blank one as 0."""
    return f'IF({name}="","",{name})'


def padded(call: str) -> str:
    """A formula for a call's table in a range that may be too large: blank beyond the table, and for an error."""
    return f'IFERROR(IF(ROW()*COLUMN(),{call}),"")'


def write_text(sheet: Any, row: int, column: int, text: str, *look: Any) -> None:
    """Text that stays text, whatever it looks like. Rows and columns count from 0."""
    # XlsxWriter would take such text for its own markup.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], *look)
    else:
        sheet.write_string(row, column, text, *look)


def in_years(cell: str) -> str:
    """A formula for a time that may be a tenor."""
    return f'IF({cell}="","",HESTON_FORWARD(1,0,0,{cell},"years"))'


def only_message(call: str) -> str:
    """The same for a call with one result, in which Excel's MATCH would find nothing."""
    return f'IFERROR({call},"message"),"")'


class Page:
    """Column A is a margin. `widths` are those of the columns from B on, in pixels."""

    def __init__(self, book: Any, name: str, title: str, purpose: str, widths: Sequence[int]) -> None:
        self.book, self.name, self.widths = book, name, (16, *widths)
        self.sheet = book.get_worksheet_by_name(name)
        self.sheet.hide_gridlines(2)
        for column, width in enumerate(self.widths):
            self.sheet.set_column_pixels(column, column, width)
        self.sheet.set_row(0, 32)
        self.sheet.set_landscape()
        self.sheet.set_paper(9)
        self.sheet.set_margins(0.4, 0.4, 0.4, 0.6)
        self.sheet.fit_to_pages(1, 1)
        self.sheet.set_footer("&L&8heston-xl&R&8&A")
        self.text("B1", title, style.TITLE)
        self.text("B2", purpose, style.NOTE)

    def format(self, *styles: Style, number_format: str = "General") -> Any:
        properties = {**style.BASE, "num_format": number_format}
        for entry in styles:
            properties.update(entry)
        return self.book.add_format(properties)

    def text(self, where: str, text: str, *styles: Style) -> None:
        if ":" in where:
            self.sheet.merge_range(where, text, self.format(*styles))
        else:
            self.sheet.write_string(where, text, self.format(*styles))

    def row(self, first: str, texts: Sequence[str], *styles: Style) -> None:
        self.sheet.write_row(first, texts, self.format(*styles))

    def section(self, where: str, title: str) -> None:
        self.row(where.partition(":")[0], [title] + [""] * (Area.of(where).width - 1), style.SECTION)

    def define(self, name: str, where: str) -> None:
        self.book.define_name(name, f"={self._absolute(where)}")

    def _absolute(self, where: str) -> str:
        top, left, height, width = Area.of(where)
        return f"{quote_sheetname(self.name)}!{xl_range_abs(top - 1, left - 1, top + height - 2, left + width - 2)}"

    def inputs(self, where: str, values: Sequence[object], field: Field, name: str = "") -> None:
        """`values` fill the range row by row. The rest of it is spare."""
        area, look = Area.of(where), self.format(style.INPUT, number_format=field.number_format)
        for index, (row, column) in enumerate(area.cells()):
            self._write(row, column, values[index] if index < len(values) else None, look)
        self.sheet.data_validation(where, dict(field.validation))
        if name:
            self.define(name, where)

    def _write(self, row: int, column: int, value: object, look: Any) -> None:
        if isinstance(value, Formula):
            self.sheet.write_formula(row - 1, column - 1, f"={value}", look)
        elif isinstance(value, str) and value:
            write_text(self.sheet, row - 1, column - 1, value, look)
        elif isinstance(value, date):
            self.sheet.write_datetime(row - 1, column - 1, value, self.format(style.INPUT, number_format=style.DATE))
        else:
            self.sheet.write(row - 1, column - 1, value, look)

    def entries(
        self, area: Area, rows: Sequence[Sequence[object]], formats: Sequence[str], name: str, spare: int | None = None
    ) -> None:
        """A table of inputs under its labels. With `spare`, only that many of the empty rows are coloured."""
        looks = [self.format(style.INPUT, number_format=entry) for entry in formats]
        labels = [self.format(style.INPUT, {"bold": True})] * area.width
        for line in range(area.height if spare is None else min(len(rows) + spare, area.height)):
            cells = rows[line] if line < len(rows) else ()
            for place, look in enumerate(looks if line else labels):
                self._write(area.top + line, area.left + place, cells[place] if place < len(cells) else None, look)
        self.define(name, str(area))

    def labelled_inputs(self, first: str, entries: Sequence[tuple[str, str, object, Field, str]]) -> None:
        """A row of label, value and unit for each entry, which is (label, defined name, value, field, unit)."""
        top, left, _, _ = Area.of(first)
        for row, (label, name, value, field, unit) in enumerate(entries, start=top):
            self.text(address(row, left), label)
            self.inputs(address(row, left + 1), [value], field, name)
            self.text(address(row, left + 2), unit, style.UNIT)

    def formula(self, where: str, formula: str, number_format: str = "General", *styles: Style, name: str = "") -> None:
        """An ordinary formula in each cell. {row}, {above} and {column} in it stand for the cell's own."""
        look = self.format(*(styles or [style.RESULT]), number_format=number_format)
        for row, column in Area.of(where).cells():
            text = formula.replace("{row}", str(row)).replace("{above}", str(row - 1))
            text = text.replace("{column}", address(row, column).removesuffix(str(row)))
            self.sheet.write_formula(row - 1, column - 1, f"={text}", look)
        if name:
            self.define(name, where)

    def array(
        self,
        where: str,
        formula: str,
        formats: str | Sequence[str],
        *styles: Style,
        name: str = "",
        headed: bool = False,
    ) -> None:
        """One fixed-size array formula. `formats` is a number format, or one for each column."""
        area = Area.of(where)
        formats = [formats] * area.width if isinstance(formats, str) else formats
        looks = [self.format(*(styles or [style.RESULT]), number_format=entry) for entry in formats]
        aligned = style.LEFT if style.LEFT in styles else {}
        first_looks = [self.format(style.HEADER, aligned)] * area.width if headed else looks
        self.sheet.write_array_formula(where, f"{{={formula}}}", first_looks[0])
        for row, column in list(area.cells())[1:]:
            self.sheet.write_blank(
                row - 1, column - 1, None, (first_looks if row == area.top else looks)[column - area.left]
            )
        if name:
            self.define(name, where)

    def rows_of(
        self, where: str, call: str, formats: Sequence[str], labels: int, name: str, only_if: str = "TRUE"
    ) -> None:
        """A call's rows, with their errors, and blank under them. The first `labels` columns are set to the left."""
        area = Area.of(where)
        # This range only counts rows, so it lies in the margin. The second call is answered from memory.
        rows = f'IF(ROW($A$1:$A${area.height})>IFERROR(ROWS({call}),1),"",{call})'
        looks = [
            self.format(style.LEFT if place < labels else style.RIGHT, number_format=entry)
            for place, entry in enumerate(formats)
        ]
        formula = rows if only_if == "TRUE" else f'IF({only_if},{rows},"")'
        self.sheet.write_array_formula(where, f"{{={formula}}}", looks[0])
        for row, column in list(area.cells())[1:]:
            self.sheet.write_blank(row - 1, column - 1, None, looks[column - area.left])
        self.define(name, where)

    def series(self, where: str, formula: str, number_format: str) -> None:
        """One array formula down a column, in which {share} runs evenly from 0 to 1."""
        height = Area.of(where).height
        self.array(where, formula.replace("{share}", f"((ROW($A$1:$A${height})-1)/{height - 1})"), number_format)

    def banner(self, formula: str, warned: str) -> None:
        """The line under the title. It is red while the formula `warned` is true."""
        self.formula("B3", formula, "General", {"font_color": style.TEAL, "valign": "top"})
        self.sheet.set_row(2, 22)
        self.when("B3", warned, style.MESSAGE)

    def message(self, where: str, formula: str, name: str) -> None:
        """Blank while all is well."""
        self.array(where, formula, "General", style.MESSAGE, name=name)

    def when(self, where: str, condition: str, look: Style) -> None:
        """A look that cells take while a formula, written for the first of them, is true."""
        rule = {"type": "formula", "criteria": f"={condition}", "format": self.book.add_format(look)}
        self.sheet.conditional_format(where, rule)

    def suit_size(self, where: str, sizes: style.Sizes = style.AMOUNTS, together: bool = False) -> None:
        """Decimals that suit each cell's size, or `together` the largest: a coin's gamma is tiny, and its price wide.

        Not by a number format with conditions, under which LibreOffice drops a minus sign.
        """
        cells = self._absolute(where).partition("!")[2]
        size = f"MAX(MAX({cells}),-MIN({cells}))" if together else f"ABS({where.partition(':')[0]})"
        above = ""
        for least, number_format in sizes:
            self.when(where, f"AND({size}>={least:.10g}{above})", {"num_format": number_format})
            above = f",{size}<{least:.10g}"

    def heat_map(self, where: str, low: str, high: str) -> None:
        """White at 0, and those colours at the ends."""
        colours = {"min_color": low, "mid_color": "#FFFFFF", "max_color": high}
        self.sheet.conditional_format(where, {"type": "3_color_scale", "mid_type": "num", "mid_value": 0, **colours})

    def bars(self, where: str, title: str, categories: str, series: Mapping[str, str]) -> None:
        """`series` has the range of each, by its name."""
        chart = self.book.add_chart({"type": "column"})
        for (name, values), colour in zip(series.items(), style.SERIES_COLOURS, strict=False):
            chart.add_series(self._plotted(name, categories, values) | {"fill": {"color": colour}, "gap": 80})
        self._place(chart, where, title, {}, {"num_format": "General"}, {})
        chart.set_title({"none": True})

    def _plotted(self, name: str, x: str, y: str) -> dict[str, Any]:
        # A copy of the values inside the chart would go stale under `heston-xl calc`.
        ranges = {"categories": f"={self._absolute(x)}", "values": f"={self._absolute(y)}"}
        return {"name": name, **ranges, "categories_data": [], "values_data": []}

    def chart(self, where: str, title: str, series: Sequence[Series], x: dict[str, Any], y: dict[str, Any]) -> None:
        chart = self.book.add_chart({"type": "scatter", "subtype": "straight_with_markers"})
        for entry, next_colour in zip(series, cycle(style.SERIES_COLOURS)):
            colour = entry.colour or next_colour
            marker = {"type": "circle", "size": entry.size, "fill": {"color": colour}, "border": {"color": colour}}
            line = {"color": colour, "width": 0.75 if entry.faint else 1.75} if entry.line else {"none": True}
            looks = {"line": line, "marker": marker if entry.markers else {"type": "none"}}
            chart.add_series(self._plotted(entry.name, entry.x, entry.y) | looks)
        unlisted = [place for place, entry in enumerate(series) if entry.faint]
        legend = {"delete_series": unlisted} if unlisted else {"none": len(series) == 1}
        self._place(chart, where, title, x, y, legend)

    def _place(self, chart: Any, where: str, title: str, x: Style, y: Style, legend: Style) -> None:
        font = {"name": "Calibri", "size": 9, "color": style.GREY, "bold": False}
        axis = {"name_font": font, "num_font": font, "line": {"color": style.RULE}, "label_position": "low"}
        chart.set_x_axis({**axis, **x})
        chart.set_y_axis({**axis, "major_gridlines": {"visible": True, "line": {"color": "#EAECF0"}}, **y})
        chart.set_title({"name": title, "name_font": {**font, "size": 11, "bold": True, "color": style.NAVY}})
        chart.set_legend({"position": "bottom", "font": font, **legend})
        chart.set_chartarea({"border": {"color": style.RULE}})
        top, left, height, width = Area.of(where)
        chart.set_size({"width": sum(self.widths[left - 1 : left - 1 + width]), "height": height * _ROW_PIXELS})
        self.sheet.insert_chart(top - 1, left - 1, chart, {"description": title})
