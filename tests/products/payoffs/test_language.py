"""What the text of a payoff means, and what is said of one that means nothing."""

import re

import numpy as np
import pytest
import xlsxwriter

import heston_xl as hx
from heston_xl.products.payoffs.functions import FUNCTIONS, NAMES
from heston_xl.products.payoffs.syntax import MAX_CHARACTERS, MAX_NESTING
from tests.products.payoffs.formulas import ROWS, STRIKE, on_the_path, random_formulas
from tests.support.cases import BENCHMARK_MODEL

MARKET = 100, 0.03, 0, 1, BENCHMARK_MODEL


def test_random_formulas_have_libreoffices_values(calc, tmp_path):
    count, discounts = 1500, [0.9, 0.7, 0.5, 0.3]
    cells = {name: f"$B${row}:$E${row}" for row, name in enumerate(ROWS, 1)} | {"final": "$E$1", "strike": "$B$5"}
    with xlsxwriter.Workbook(tmp_path / "formulas.xlsx") as book:
        sheet = book.add_worksheet("path")
        for row, values in enumerate([*ROWS.values(), [STRIKE], discounts]):
            sheet.write_row(row, 1, values)
        for row, text in enumerate(random_formulas(count, 1, with_let=False)):
            text = re.sub("|".join(cells), lambda name: cells[name[0]], text)
            sheet.write_array_formula(row, 0, row, 0, f"{{=SUM(({text})*$B$6:$E$6)}}")
    calc.open(tmp_path / "formulas.xlsx")
    calc.recalculate()
    errors = 0
    for text, (expected,) in zip(random_formulas(count, 1), calc.read(f"path!A1:A{count}"), strict=True):
        found = on_the_path(f"({text})*(dates>0)", discounts)
        if isinstance(expected, str):
            errors += 1
            assert isinstance(found, hx.HestonError), text
        else:
            assert found == pytest.approx(expected, rel=1e-10, abs=1e-11), text
    assert 0 < errors < count / 4


# The spots are 96.5, 107.25, 88 and 104.5, at quarters of a year, and the strike is 103.
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", 4),
        ("2^3^2", 64),
        ("MOD(-3,2)+10*MOD(3,-2)+MOD(5.5,2)", -7.5),
        ("IFERROR(MOD(1,0),7)", 7),
        ("ROUND(2.5,0)-10*ROUND(-2.5,0)", 33),
        ("ROUND(1.005,2)+ROUND(2.675,2.9)", 3.69),
        ("ROUND(1250,-2)+ROUND(49,-2)+ROUND(0.1,400)+ROUND(5,-400)", 1300.1),
        ("SUM(CUMSUM(spots>strike))+CUMSUM(3)", 7),
        ("SUM(CUMMAX(spots)-CUMMIN(spots))", 49.25),
        ("INDEX(CUMSUM(spots),3)/initial", 2.9175),
        ("LET(initial,2,mod,3,Round,4,cumsum,5,initial*mod*round*cumsum)", 120),
        ("2^-1", 0.5),
        ("2*3^2-8/4/2", 17),
        ("4^50%", 2),
        ("200%%", 0.02),
        ("(-8)^(1/3)", -2),
        ("0.1+0.2=0.3", 1),
        (" = Max( FINAL \u2212 Strike ,\n\u00a00 )", 1.5),
        ("MAX(final-strike;0,5)*1,5E1", 22.5),
        ("MAX(0;2.5)", 2.5),
        ("MAX(0,5)", 5),
        ("0,5*final", 52.25),
        ("SQRT(0,25)", 0.5),
        ("MAX(0,5-4)*2,5%", 0.025),
        ("MAX(-1,)+IF(1,,5)", 0),
        ("TRUE()+true", 2),
        ("LET(strike,1,x,strike+1,LET(x,x*5,x)+x)+strike", 115),
        # TRUE is no number: it is greater than any, and a row's are passed over.
        ("1<2<3", 0),
        ("TRUE>1000", 1),
        ("(final>0)=1", 0),
        ("+(final>0)=TRUE", 1),
        ("SUM(spots>100)", 0),
        ("SUM(--(spots>100))", 2),
        ("SUM(final>100,TRUE)", 2),
        ("SUMPRODUCT(spots>100,spots)", 0),
        ("AVERAGE(IF(spots>100,spots))", 105.875),
        ("MIN(IF(spots>100,spots))", 104.5),
        ("MAX(IF(spots>100,-spots))", -104.5),
        ("MAX(IF(spots>200,spots))+MIN(IF(spots>200,spots))+PRODUCT(IF(spots>200,spots))", 0),
        ("GEOMEAN(IF(spots>100,dates))^2", 0.5),
        ("COUNT(IF(spots>100,1))", 2),
        ("COUNT(1/variances,TRUE,1/0)", 4),
        ("COUNT(IF(1/variances,TRUE,1))", 0),
        ("AND(spots>80)+2*OR(spots>200,0)+4*AND(variances)", 1),
        ("IFERROR(MATCH(1,spots>100,0),-1)", -1),
        ("MATCH(FALSE,spots<100,0)", 2),
        ("MATCH(2,1/(spots<100))", 3),
        ("MATCH(-0.6,-dates,-1)", 2),
        ("MATCH(final,final,0)", 1),
        # Whether a value is a row can depend on the path.
        ("SUM(IF(final>strike,1,spots))", 1),
        ("SUM(IF(final<strike,1,dates))", 2.5),
        ("SUM(IF(final>strike,TRUE,spots>0))", 1),
        ("SUM(IFERROR(IF(LN(-final),spots,dates),5))", 5),
        ("SUM(IFERROR(LN(-final),dates))+SUM(IFERROR(1,dates))", 3.5),
        ("SUM(INDEX(dates,0))+SUM(INDEX(dates,final<0))+SUM(INDEX(dates,1*(final>0)))", 5.25),
        ("SUM(INDEX(spots,5-4*dates)*dates)", 104.5 / 4 + 44 + 107.25 * 0.75 + 96.5),
        ("INDEX(spots,COUNT(spots)-1)+INDEX(2,1)", 90),
        ("INDEX(IF(spots>100,spots),1)=FALSE", 1),
        ("IF(final>0,1,1/0)", 1),
    ],
)
def test_a_formula_has_excels_value(text, value):
    assert on_the_path(text) == pytest.approx(value, rel=1e-14)


def test_one_value_is_paid_at_the_expiry_and_a_row_date_by_date():
    discounts = 0.9, 0.7, 0.5, 0.3
    assert on_the_path("IF(final>strike,2,dates)", discounts) == pytest.approx(0.6)
    assert on_the_path("IF(final>strike,spots>100,2)", discounts) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1+LN(strike-final)", '"LN" at position 3 gives #NUM!'),
        ("MAX(0,1/variances)", '"/" at position 8 gives #DIV/0!'),
        ("MIN(SQRT(returns),0)", '"SQRT" at position 5 gives #NUM!'),
        ("0*NOT(returns^0.5>0)", '"^" at position 14 gives #NUM!'),
        ("0^0", "#NUM!"),
        ("0^-1", "#DIV/0!"),
        ("1/EXP(10*final)", '"EXP" at position 3 gives #NUM!'),
        ("MIN(1E300*1E300,1)", '"*" at position 10 gives #NUM!'),
        ("OR(TRUE,1/0)", "#DIV/0!"),
        ("SUM(1/variances>0)", "#DIV/0!"),
        ("GEOMEAN(variances)", '"GEOMEAN" at position 1 gives #NUM!'),
        ("AVERAGE(IF(spots>200,spots))", '"AVERAGE" at position 1 gives #DIV/0!'),
        ("MATCH(TRUE,spots>200,0)", '"MATCH" at position 1 gives #N/A'),
        ("INDEX(spots,5)", "#REF!"),
        ("INDEX(spots,2,1)", "#REF!"),
        ("INDEX(final,2)", "#REF!"),
        ("INDEX(spots,-1)", "#VALUE!"),
        ("SUMPRODUCT(spots,2)", "#VALUE!"),
    ],
)
def test_an_error_is_never_lost_and_says_where_it_arose(text, message):
    assert message in str(on_the_path(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MAX(final-strke,0)", 'unknown name "strke" at position 11; the nearest known is strike'),
        ("=AVG(spots)", 'unknown function "AVG" at position 2; the nearest known is AVERAGE'),
        ("MAX(spot-strike,0)", "the nearest known is spots"),
        ("LET(coupon,1,cupon)", "position 14; the nearest known is coupon"),
        ("LET(x,1,x)+x", 'unknown name "x" at position 12'),
        ("A1", 'unknown name "A1" at position 1'),
        ("MAX(final-strike,0", '"(" at position 4 is never closed'),
        ("final-strike)", '")" at position 13 closes no bracket'),
        ("final-*strike", 'found "*" at position 7'),
        ("final strike", 'expected an operator, but found "strike" at position 7'),
        ("final-", "found the end at position 7"),
        ("final==1", "at position 7"),
        ("spots[1]", "INDEX"),
        ("spots(1)", "is not a function"),
        ("MAX+1", "needs its arguments in brackets"),
        ("MAX()", "takes 1 to 255 arguments, but has 0"),
        ("ABS(1,2)", '"ABS" at position 1 takes 1 argument, but has 2'),
        ("IF(1)", "takes 2 or 3 arguments"),
        ("LET(x,1)", "the next argument of LET"),
        ("LET(1,2,3)", "must start with a name"),
        ("LET(x,1,X,2,x)", "already taken"),
        ("final-1,000", 'found "," at position 8'),
        ("(final-100,0)", 'found "," at position 11'),
        ("IF(final>strike,1;0)", "semicolons with decimal commas"),
        ('"1"', "holds no text"),
        ("__import__('os')", "unknown function"),
        ("1E999", "too large"),
        (" ", "payoff is blank"),
        (5, "must be text"),
        ("LN(final-strike)", '"LN" at position 1 gives #NUM! on some paths'),
    ],
)
def test_what_cannot_be_read_or_paid_is_ifail_28(text, message):
    with pytest.raises(hx.HestonError, match=f"IFAIL=28: .*{re.escape(message)}"):
        hx.payoff(text, 100, *MARKET, paths=1000)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("1" + " " * MAX_CHARACTERS, {}, "characters"),
        ("(" * 4000, {}, "nesting of payoff at position 65"),
        ("+".join(f"{n}*spots" for n in range(200)), {"dates": np.arange(1, 5001) / 5000}, "operations"),
        ("MAX(" + ",".join(f"strike*{n}*dates" for n in range(2)) + ")", {"dates": "1D", "paths": 10**10}, "work"),
        ("+".join(f"strike*(dates+{n})" for n in range(45)), {"dates": np.arange(1, 5001) / 5000}, "holds at once"),
    ],
    ids=range(5),
)
def test_past_a_limit_is_ifail_25(text, settings, message):
    with pytest.raises(hx.HestonError, match=f"IFAIL=25: .*{message}"):
        hx.payoff(text, 100, *MARKET, **settings)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("ABS(" * MAX_NESTING + "final" + ")" * MAX_NESTING, 104.5),
        ("-" * (MAX_CHARACTERS - 1) + "1", -1),
        ("final" + "+1" * 4000, 4104.5),
        ("LET(x0,final," + "".join(f"x{n + 1},x{n}+x{n}," for n in range(400)) + "x400)", 104.5 * 2.0**400),
    ],
    ids=range(4),
)
def test_the_longest_and_deepest_texts_are_read(text, value):
    assert on_the_path(text) == pytest.approx(value)


def test_random_text_gives_a_value_or_ifail_25_or_28():
    random, seen = np.random.default_rng(0), set()
    pieces = [*NAMES, *(f"{name}(" for name in FUNCTIONS), "LET(", *"()(),,;+-*/^%=<>.019 xE\"'{!:&#\\é²٣\0\ud800"]
    texts = ["".join(pieces[n] for n in random.integers(len(pieces), size=size % 12)) for size in range(2000)]
    for text in random_formulas(2000, 2):
        place = random.integers(len(text))
        texts.append(text[:place] + pieces[random.integers(len(pieces))] * (place % 2) + text[place + place % 3 :])
    for text in [*texts, "(" * 100]:
        try:
            found = on_the_path(text)
        except hx.HestonError as fault:
            found = fault
        seen.add(found.ifail if isinstance(found, hx.HestonError) else bool(np.isfinite(found)))
    assert seen == {True, 25, 28}
