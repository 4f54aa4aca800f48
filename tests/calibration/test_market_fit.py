"""`fit` and HESTON_FIT: from a quote table to a model."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import heston_xl as hx
from heston_xl.calibration import market_fit
from heston_xl.core import progress
from heston_xl.sheet import CellError, call, memo
from tests.support.cells import column, fault
from tests.support.fits import careful, flattened

TRUE = hx.Model(0.03, 4, 0.05, 1.3, -0.7)
DAYS = [10, 30, 61, 91, 182, 365, 730]


def table(model=TRUE, days=DAYS, strikes=9):
    """Out-of-the-money quotes on a spot of 100, a cent either side of the model's price."""
    expiry = np.repeat(days, strikes) / 365
    forward = 100 * np.exp(0.02 * expiry)
    strike = forward * np.exp(np.tile(np.linspace(-2, 1.2, strikes), len(days)) * 0.2 * np.sqrt(expiry))
    market, sides = (strike, 100, 0.03, 0.01, expiry), np.where(strike >= forward, "C", "P")
    price = hx.price(sides, *market, model)
    quotes = {"expiry": expiry, "strike": strike, "call_put": sides, "bid": np.maximum(price - 0.01, 0)}
    quotes |= {"ask": price + 0.01, "vol": hx.implied_vol(*market, model)}
    return quotes | {"forward": forward, "discount": np.exp(-0.03 * expiry)}


def only(quotes, *names):
    return {name: quotes[name] for name in names or ("expiry", "strike", "forward", "vol")}


def rows_of(quotes):
    return [list(quotes), *map(list, zip(*(values.tolist() for values in quotes.values()), strict=True))]


def shown(rows, show, ts=None):
    return call("HESTON_FIT", rows, ts, None, None, show)


def test_exact_quotes_give_back_their_model_and_their_prices():
    quotes = table()
    result = hx.fit(quotes, "flat")
    assert flattened(result.model) == pytest.approx(flattened(TRUE), rel=1e-5)
    assert (result.inside, result.converged, result.model.ts) == (1, True, None)
    assert result.feller == pytest.approx(2 * 4 * 0.05 / 1.3**2, rel=1e-4)
    assert " ".join(result.quotes) == "expiry strike call_put bid ask vol weight forward discount model_vol model_price"
    assert result.quotes["model_price"] == pytest.approx(quotes["ask"] - 0.01, abs=1e-6)


def test_the_tables_describe_the_model_in_the_order_given():
    random, quotes = np.random.default_rng(1), table()
    order = random.permutation(len(quotes["vol"]))
    quotes = {name: values[order] for name, values in quotes.items()}
    quotes["vol"] += random.normal(0, 0.002, len(order))
    quotes["call_put"][:10] = "P"
    quotes["weight"] = 1.0 * (np.arange(len(order)) != 5)
    result, market = hx.fit(quotes), (quotes["strike"], 100, 0.03, 0.01, quotes["expiry"])
    vols, prices = hx.implied_vol(*market, result.model), hx.price(quotes["call_put"], *market, result.model)
    assert result.quotes["model_vol"] == pytest.approx(vols)
    assert result.quotes["model_price"] == pytest.approx(prices)
    errors, inside = vols - quotes["vol"], (quotes["bid"] <= prices) & (prices <= quotes["ask"])
    fitted = quotes["weight"] > 0
    assert 0.1 < result.inside == inside[fitted].mean() < 0.95
    assert (result.rmse, result.max_error) == pytest.approx(
        (np.mean(errors[fitted] ** 2) ** 0.5, max(abs(errors[fitted])))
    )
    for expiry, *figures, _ in zip(*result.expiries.values(), strict=True):
        own = fitted & (quotes["expiry"] == expiry)
        sizes = np.mean(errors[own] ** 2) ** 0.5, max(abs(errors[own]))
        assert figures == pytest.approx([own.sum(), *sizes, errors[own].mean(), inside[own].mean()])


def test_without_call_put_the_prices_tell_the_side():
    quotes = table()
    calls = hx.price("C", quotes["strike"], 100, 0.03, 0.01, quotes["expiry"], TRUE)
    result = hx.fit(only(quotes) | {"discount": quotes["discount"], "bid": calls - 0.01, "ask": calls + 0.01})
    assert (result.inside, set(result.quotes["call_put"])) == (1, {"C"})
    bare = hx.fit(only(quotes))
    assert bare.quotes["call_put"].tolist() == quotes["call_put"].tolist()
    assert np.isnan(bare.inside)


def test_a_wide_spread_counts_for_less():
    quotes = table(days=[91, 365], strikes=30)
    wide = np.arange(60) % 3 == 0
    quotes["vol"][wide] += 0.0005
    quotes["ask"][wide] += 1
    weighted, equal = (hx.fit(each, "FLAT").quotes for each in (quotes, quotes | {"weight": 1}))
    by_spread, by_count = (np.mean((each["model_vol"] - each["vol"])[~wide]) for each in (weighted, equal))
    assert abs(by_spread) < 1e-5 < 1e-4 < by_count


@pytest.mark.parametrize(
    ("days", "ends"),
    [
        (DAYS, [10, 91, 365, 730]),
        ([8, 36, 63], [8, 36, 63]),
        ([365, 730, 1095, 1460, 1825], [365, 1095, 1825]),
        ([45], [45]),
    ],
)
def test_auto_ends_a_few_intervals_at_quoted_expiries(days, ends):
    assert np.cumsum(hx.fit(table(days=days)).model.ts) * 365 == pytest.approx(ends)


def test_auto_takes_no_more_intervals_than_its_quotes_can_carry():
    assert len(hx.fit(table(days=[14, 91, 365], strikes=3)).model.ts) == 1


def test_each_and_lengths_recover_a_piecewise_model():
    model = hx.Model(0.04, [3, 1], [0.05, 0.08], [0.8, 0.5], [-0.7, -0.4], [91 / 365, 639 / 365])
    quotes = table(model)
    assert flattened(hx.fit(quotes, model.ts).model) == pytest.approx(flattened(model), rel=1e-3)
    each = hx.fit(quotes, "EACH")
    assert np.cumsum(each.model.ts) * 365 == pytest.approx(DAYS)
    assert each.max_error < 2e-4
    assert hx.fit(table(model, strikes=3), "EACH").max_error < 2e-4


def test_a_start_gives_its_form_its_intervals_and_what_is_fixed():
    start = hx.Model.scaled([0.3, 1.7], 4, 4, -0.5, 0.2, 1)
    kept, auto, flat = (hx.fit(table(), ts, start, "lambda") for ts in (None, "AUTO", "FLAT"))
    assert (kept.model.ts.tolist(), len(auto.model.ts), flat.model.ts) == ([0.3, 1.7], 4, None)
    for result in (kept, auto, flat):
        assert set(result.model.lam) == {4}
        assert result.max_error < 1e-4


@pytest.mark.parametrize("ts", ["AUTO", "FLAT"])
@pytest.mark.parametrize("model", [TRUE, hx.Model(0.09, 0.8, 0.04, 0.5, -0.3)])
def test_rounded_and_stale_quotes_give_back_the_models_vols(model, ts):
    random, quotes = np.random.default_rng(2), table(model, strikes=40)
    truth, market = quotes["vol"], (quotes["strike"], 100, 0.03, 0.01, quotes["expiry"])
    stale = random.choice(len(truth), len(truth) // 50, replace=False)
    prices = quotes["ask"] - 0.01
    prices[stale] *= random.choice([0.5, 0.9, 1.1, 1.5], len(stale))
    quotes["bid"], quotes["ask"] = np.floor(prices * 990) / 1000, np.ceil(prices * 1010) / 1000
    quotes["vol"] = hx.black_vol(quotes["call_put"], *market, 0.5 * (quotes["bid"] + quotes["ask"]))
    result = hx.fit(quotes, ts)
    assert abs(result.quotes["model_vol"] - truth).max() < 5e-4
    assert result.expiries["wild"].sum() >= len(stale) - 1


@pytest.mark.parametrize("outlier", [4.0, 0.35, 0.02])
def test_one_outlier_among_fifteen_moves_nothing(outlier):
    quotes = only(table(days=[91, 182, 365], strikes=5))
    for index in range(0, 15, 2):
        result = hx.fit(quotes | {"vol": np.where(np.arange(15) == index, outlier, quotes["vol"])}, "FLAT")
        assert result.quotes["model_vol"] == pytest.approx(quotes["vol"], abs=1e-4)
        assert result.expiries["wild"].tolist() == np.eye(3)[index // 5].tolist()


def test_auto_hardly_moves_without_a_twentieth_of_the_quotes():
    quotes = careful("cboe_spx_2023")
    whole = hx.fit(quotes).model
    for seed in range(3):
        kept = np.random.default_rng(seed).random(len(quotes["vol"])) > 0.05
        model = hx.fit({name: values[kept] for name, values in quotes.items()}).model
        assert model.ts.tolist() == whole.ts.tolist()
        assert flattened(model) == pytest.approx(flattened(whole), rel=0.25)


def test_auto_does_not_jump_to_a_far_minimum_on_a_sparse_surface():
    quotes = careful("fx_eurusd_2023")
    for seed in range(20):
        kept = np.random.default_rng(seed).random(len(quotes["vol"])) > 0.05
        assert hx.fit({name: values[kept] for name, values in quotes.items()}).model.kappa.max() < 2


def test_a_fixed_kappa_keeps_a_single_smile_from_asking_for_a_large_one():
    strikes = np.linspace(60, 130, 15)
    k = np.log(strikes / 100)
    vols = np.sqrt(0.03 + 0.25 * (np.hypot(k - 0.02, 0.1) - 0.6 * (k - 0.02)))
    result = hx.fit({"expiry": 1 / 12, "strike": strikes, "forward": 100, "vol": vols}, fixed="kappa")
    assert result.model.kappa[0] == 2
    assert result.rmse < 0.01


def test_a_table_may_be_columns_rows_records_or_a_result():
    quotes = only(table())
    records = np.rec.fromarrays(list(quotes.values()), names="Maturity,K,Fwd,Implied vol")
    holder = type("Holder", (), {"quotes": quotes})
    padded = [["My quotes"], *rows_of(quotes), [""] * 4, [None] * 4, ["Total", 1.0, 2.0, 3.0]]
    assert {hx.fit(each).model for each in (records, holder, padded)} == {hx.fit(quotes).model}


def test_a_data_frame_may_have_gaps_in_its_prices():
    frame = pytest.importorskip("pandas").DataFrame(table())
    frame.loc[3, ["bid", "call_put"]] = None
    result = hx.fit(frame[::-1])
    assert (result.inside, result.max_error) == (1, pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize(
    ("change", "ts", "message"),
    [
        ({"forward": None}, None, "27: quotes has no column labelled forward"),
        ({"Vol": 0.2}, None, "27: quotes has two columns labelled vol"),
        ({"strike": [90, 100]}, None, "20: strike has shape"),
        ({"vol": np.r_[0.2, np.nan, [0.2] * 61]}, None, r"24: vols\(2\)"),
        ({"vol": 20}, None, "24: .*20% is 0.2"),
        ({"vol": 0}, None, "24: too few quotes"),
        ({"expiry": 0}, None, "24: too few quotes"),
        ({"forward": -1}, None, "5: forward"),
        ({"bid": "low"}, None, "24: bid"),
        ({"call_put": "X"}, None, "1: call_put"),
        ({}, "BEST", '7: ts = "BEST", must be AUTO, FLAT, EACH'),
        ({}, [1, -1], r"7: ts\(2\)"),
    ],
)
def test_a_bad_table_names_its_cause(change, ts, message):
    with pytest.raises(hx.HestonError, match=f"IFAIL={message}"):
        hx.fit({name: values for name, values in (table() | change).items() if values is not None}, ts)


def test_progress_only_rises_and_ends_complete():
    heard = []

    class Hearing(progress.Listener):
        def advanced(self, done, total):
            heard.append(done / total)

    with progress.listening(Hearing()):
        hx.fit(table(strikes=60), "EACH")
    assert len(set(heard)) > 3
    assert (heard, heard[-1]) == (sorted(heard), 1)


def test_fits_side_by_side_give_the_same_digits_and_leave_blas_as_it_was():
    quotes = table(strikes=60)
    with threadpool_limits(1):
        alone = hx.fit(quotes, "EACH").model
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        assert set(pool.map(lambda _: hx.fit(quotes, "EACH").model, range(3))) == {alone}
        assert threadpool_info() == before


def test_cells_may_have_titles_padding_tenors_and_columns_in_any_order():
    quotes = table(days=[7, 91, 365])
    plain = rows_of(quotes)
    messy = [["note", *line[::-1]] for line in rows_of(quotes)]
    for line in messy[1:]:
        line[-1] = f"{round(line[-1] * 365)}D"
    padding = [[filler] * 9 for filler in ("", None, CellError("#N/A"))]
    assert shown([["SPX", *[None] * 8], *messy[:5], *padding, *messy[5:], *padding], "all") == shown(plain, "all")
    header, first, *_ = shown(plain, "all")
    assert " ".join(header[6:]) == "rmse max_error inside converged feller ifail message moves"
    assert first[:5] == pytest.approx(flattened(TRUE), rel=0.01)


def test_every_output_in_cells_comes_from_one_fit(monkeypatch):
    memo.forget()
    quotes = only(table())
    expected, rows = hx.fit(quotes, [0.25, 1.75]), rows_of(quotes)
    everything = shown(rows, "all", column("3M", "21M"))
    monkeypatch.setattr(market_fit, "Search", None)
    assert shown(rows, "rmse, inside, converged", column(0.25, 1.75)) == [[expected.rmse, "", 1]]
    for name in ("expiries", "quotes"):
        header, *body = shown(rows, name, column(0.25, 1.75))
        assert header == list(getattr(expected, name))
        assert [line[0] for line in body] == getattr(expected, name)["expiry"].tolist()
    assert call("HESTON_VOL", 90, 100, 0, 0, 1, everything) == [[hx.implied_vol(90, 100, 0, 0, 1, expected.model)]]


def test_the_table_of_quotes_can_be_fitted_again():
    rows = rows_of(table())
    assert shown(shown(rows, "quotes"), "model") == shown(rows, "model")


def test_a_fault_in_cells_names_its_row_or_passes_through():
    rows = rows_of(only(table()))
    rows[4][1] = "ninety"
    assert 'IFAIL=4: strikes(5) = "ninety"' in fault(shown(rows, None))
    assert "IFAIL=27: quotes has no header" in fault(shown(rows[5:], None))
    assert "IFAIL=24: too few quotes" in fault(shown(rows[:1], None))
    upstream = CellError("#VALUE!", 27, "IFAIL=27: give today")
    assert shown(upstream, None) == [[upstream]]
