"""How a worksheet function is declared. The hosts' wrappers and help, and the reference page, all come from this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from heston_xl.core.rules import EXPIRY, Rule
from heston_xl.sheet.cells import Block, Rows
from heston_xl.sheet.results import Given, Prepare, for_each_option
from heston_xl.sheet.show import STATUS, Show, read_show
from heston_xl.sheet.summaries import Summary, summarised


@dataclass(frozen=True)
class Argument:
    """`zero_is_blank` is for a host that passes a blank cell as 0: it marks an argument for which 0 means nothing.

    `by_reference` asks the host for the cell itself, and not only its value. `verbatim` leaves text such as "1.125"
    for the function's own reader to settle.
    """

    name: str
    help: str
    optional: bool = False
    zero_is_blank: bool = False
    by_reference: bool = False
    verbatim: bool = False


@dataclass(frozen=True)
class Function:
    """`outputs` has the help of each name that `show` accepts. The first `shown` of them are the default.

    `warm_up` has the arguments of quick calls that between them run all its kernels, for `install` to compile.
    Outputs `added` since its first release follow `ifail` and `message` under "all", so that no column moves.
    One that is `quick` is remembered only on large ranges, as the memo would cost a tenth of the work that it saves.
    """

    name: str
    help: str
    arguments: tuple[Argument, ...]
    compute: Callable[[Given], Rows]
    outputs: Mapping[str, str] = field(default_factory=dict)
    shown: int = 1
    remembered: bool = True
    columns: Sequence[str] = ()
    warm_up: Sequence[tuple[object, ...]] = ()
    added: Sequence[str] = ()
    quick: bool = False

    def show_in(self, arguments: Sequence[object]) -> Show:
        """What `show` asks for, among the arguments of a call."""
        given = dict(zip(self.arguments, arguments, strict=False))
        return read_show(Block(SHOW.name, given.get(SHOW)), (*_in_order(self.outputs, self.added), *self.columns))


def _in_order(outputs: Mapping[str, str], added: Sequence[str]) -> tuple[str, ...]:
    return (*(name for name in outputs if name not in added), *STATUS, *added) if added else tuple(outputs)


SHOW = Argument(
    "show",
    'The outputs wanted, as text ("price, message") or a range of headers. "all" gives everything, under a header.',
    optional=True,
    zero_is_blank=True,
)
TODAY = Argument("today", "The valuation date. With it, any time may be a date.", optional=True, zero_is_blank=True)


def per_option(
    name: str,
    help: str,
    arguments: Sequence[Argument],
    terms: Sequence[Rule],
    prepare: Prepare,
    outputs: Mapping[str, str],
    shown: int = 1,
    warm_up: Sequence[tuple[object, ...]] = (),
    added: Sequence[str] = (),
    quick: bool = False,
    later: Sequence[Argument] = (),
) -> Function:
    """A function with a result for each option. `terms` are the arguments, after call_put, that broadcast.

    With an expiry among them it takes `today` after `show`. `later` arguments follow those.
    """
    offered = _in_order(outputs, added)

    def compute(given: Given) -> Rows:
        return for_each_option(given, terms, prepare, read_show(given["show"], offered), offered[:shown])

    arguments = (*arguments, SHOW, *[TODAY] * (EXPIRY in terms), *later)
    return Function(name, help, arguments, compute, outputs, shown, warm_up=warm_up, added=added, quick=quick)


def summary(
    name: str,
    help: str,
    arguments: Sequence[Argument],
    summarise: Callable[[Given], Summary],
    outputs: Mapping[str, str],
    columns: Sequence[str],
    warm_up: Sequence[tuple[object, ...]] = (),
    later: Sequence[Argument] = (),
) -> Function:
    """A function whose first output is one table for all the options. `show` may also name any of its `columns`.

    `later` arguments follow `show`.
    """

    def compute(given: Given) -> Rows:
        return summarised(given, summarise, read_show(given["show"], (*outputs, *columns)), next(iter(outputs)))

    return Function(name, help, (*arguments, SHOW, *later), compute, outputs, columns=columns, warm_up=warm_up)
