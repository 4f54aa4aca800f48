"""What vendors call the columns of a chain, and its calls and puts."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from heston_xl.core.names import SYNONYMS, squeezed

CALL, PUT = 1, -1

_EXPIRY = (
    "expiry expiration expirydate expirationdate expirationtimestamp expirytimestamp expirationtime expirytime "
    "expirationdatetime expirydatetime expdate exdate expiredate expirdate expirydt xprydt expires expire exp expir "
    "expiredt expdt matdt dtexpiry "
    "expiries expirations maturity maturitydate optionexpiration contractexpiry lasttradingday "
    "lasttradedateorcontractmonth tenor verfall verfallstag verfallsdatum fälligkeit échéance echeance vencimiento "
    "vencimento scadenza 到期日"
)
# Within a role an earlier word wins.
_WORDS = {
    "strike": "strike strikeprice strikes strikepr strikepx strkpric strkpx strk exerciseprice exercise k "
    "basispreis ausübungspreis prixdexercice precioejercicio 行权价",
    "bid": "bid bidprice bestbid bestbidprice bidpx pxbid bidpr bidprc bid1 bidprice1 bideod bid1545 closebid "
    "closingbid bidclose bid1price bidpx00 bids buy buyprice geld geldkurs geldpreis achat compra denaro",
    "ask": "ask askprice bestask bestaskprice offer offerprice bestoffer bestofferprice askpx pxask askpr askprc ask1 "
    "askprice1 askeod ask1545 closeask closingask askclose ask1price askpx00 asks sell sellprice brief briefkurs "
    "briefpreis vente venta lettera",
    "price": "mid midprice midpoint pxmid mark markprice settle settlement settlementprice settleprice settlepr "
    "sttlmpric dailysettlementprice dailysettlemprice pxsettle abrechnungspreis täglicherabrechnungspreis "
    "price premium optionprice",
    "last": "last lastprice lastsale ltp pxlast lasttradedprice close closeprice closingprice clspric letzterpreis "
    "最新价",
    "type": "callput putcall optiontype cpflag cp pc callorput putorcall opttype optiontyp optntp right optionright "
    "pcflag putcallflag putcallindicator contracttype type typ kind side class flag instrumenttype "
    "iscall",
    "expiry": _EXPIRY,
    "days": "dte daystoexpiry daystoexpiration daystomaturity daystoexp daysleft days expirydays maturitydays",
    "years": "yte yearstoexpiry yearstoexpiration yearstomaturity years expiryyears maturityyears",
    "time": "timetoexpiry timetoexpiration timetomaturity ttm tte tau t",
    "today": "quotedatetime quotetimestamp quotereadtime quotedate valuationdate asofdate asof today pricingdate "
    "datadate snapshottime snapshotdate snapshot businessdate bizdt biddate lastquotelastupdated tradedate traddt "
    "tradingdate date datetime timestamp quotetime updatedat tsrecv ts datum dttrade windowstart",
    "spot": "spot spotprice spotpx indexprice underlyingspot underlyingprice underlyinglast underlyinglastprice "
    "underlyingvalue underlyingassetprice "
    "underlyingclose stockprice stkpx undlpx undprice undrlygpric underlyingmid activeunderlyingprice "
    "indexlevel s0 underlying spindx s",
    "spot_bid": "underlyingbid underlyingbid1545 underlyingbideod underlyingbidprice undbid stockbid spotbid",
    "spot_ask": "underlyingask underlyingask1545 underlyingaskeod underlyingaskprice undask stockask spotask",
    "vol": f"midiv markiv impvol ivol ivm ivmid implvolatility sigma {SYNONYMS['vol']} vol",
    "moneyness": "moneyness spotmoneyness forwardmoneyness mny ks kf",
    "dividend": "dividendyield divyield divrate dividendrate foreignrate q dividend",
    "forward": "forward forwardprice fwd futureprice futuresprice future",
    "rate": "rate interestrate riskfreerate riskfree irate r",
    "name": "underlyingsymbol underlyingticker underlying ticker symbol actsymbol tckrsymb stock secid basiswert",
    "root": "root optionroot rootsymbol tradingclass",
    "morning": "amsettlement",
    "adjusted": "ssflag nonstandard isnonstandard versnum versionnumber",
    "size": "contractsize sharespercontract multiplier",
}
# The roles that `columns` and `reading` speak of, each with its name there.
ROLES = {role: role for role in "strike moneyness expiry days years type bid ask price last vol today spot".split()}
ROLES |= {role: role for role in ("forward", "rate", "dividend", "root")}
ROLES |= {"name": "underlying", "symbol": "contract", "size": "multiplier"}
_RANKS = {role: {word: rank for rank, word in enumerate(words.split())} for role, words in _WORDS.items()}
_SIDES = dict.fromkeys("c call calls ce calloption calloptions 认购".split(), CALL)
_SIDES |= dict.fromkeys("p put puts pe putoption putoptions 认沽".split(), PUT)
# Brackets may hold a currency or a format, but these words make it another column.
_CHANGES_MEANING = re.compile(r"iv|vol|size|qty|quantity|amount|day|year|call|put|^[cp]$|chg|change", re.IGNORECASE)
_BRACKETS = re.compile(r"(?<=\S)\s*[(\[]([^()\[\]]*)[)\]]")
# What pandas adds to a name that repeats, and a currency.
_SUFFIX = re.compile(r"(?:\.[0-9]|_[xy]|[ _](?:usd|eur|gbp|inr|btc|eth))$", re.IGNORECASE)
# The path to a field of a nested record, and words that add nothing.
_FILLER = re.compile(
    r"^[\w ]+\.(?=[a-z])|^(?:option|opt_|contract|market|current)[ _]?|[ _]?(?:quote|value|utc)$", re.I
)
_OF_THE_UNDERLYING = re.compile(r"underl|stock|prev|last[ _]?trade", re.IGNORECASE)
_LONGEST = 60


class Label(NamedTuple):
    """`ranks` has the roles that a column of this name may play: the lower the surer. `side` is 0 if it names none."""

    ranks: dict[str, int]
    side: int = 0


def side_of(cell: object) -> int:
    """CALL, PUT, or 0."""
    return _SIDES.get(squeezed(cell), 0) if isinstance(cell, str) and len(cell) <= _LONGEST else 0


def label_of(cell: object) -> Label:
    """What a cell of a header may name."""
    return _label(cell) if isinstance(cell, str) and len(cell) <= _LONGEST else Label({})


@lru_cache(maxsize=4096)
def _label(text: str) -> Label:
    text = unicodedata.normalize("NFKC", text).strip()
    text = _BRACKETS.sub(lambda found: f" {found[1]}" if _CHANGES_MEANING.search(found[1]) else "", text)
    word = squeezed(_SUFFIX.sub("", text))
    if ranks := _ranks(word):
        return Label(ranks)
    if word in _SIDES:
        return Label({"price": _LONGEST} if word in ("call", "put") else {}, _SIDES[word])
    for name, side in _SIDES.items():
        for rest in (word.removeprefix(name), word.removesuffix(name)):
            if (len(rest) > 2 or rest == "iv") and (ranks := _ranks(rest)):
                return Label(ranks, side)
    plainer = _FILLER.sub("", text, count=1)
    if plainer == text or _OF_THE_UNDERLYING.search(text):
        return Label({})
    ranks, side = _label(plainer)
    return Label({role: rank + _LONGEST for role, rank in ranks.items()}, side)


def _ranks(word: str) -> dict[str, int]:
    return {role: words[word] for role, words in _RANKS.items() if word in words}
