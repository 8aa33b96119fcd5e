"""The words that desks, exchanges, brokers and data vendors put in headers.

Each is in lower case, without spaces or punctuation. A field's words are in order of preference,
and a word that stands under several fields is tried against its cells in the order here.
"""

from collections import defaultdict
from typing import NamedTuple

from service.books import fields as f
from service.books.fields import Path

KIND = "type kind class category instrumenttype securitytype sectype optionclass structure"
"""Headers that say nothing until their cells are seen."""
OPTION_TYPE = "optiontype opttype optiontyp optntp otype contracttype"
_CONTRACT = (
    "occ occsymbol osi osisymbol optionsymbol contractsymbol optioncode optionticker optionid "
    "localsymbol contractname instrumentname optionname optionroot contract option "
    "financialinstrument streamersymbol series"
)
_NAME = "symbol ticker instrument security securitydes"

# For each field: the words that can mean nothing else, then those that the cells must bear out.
_WORDS: list[tuple[Path, str, str]] = [
    (
        f.RIGHT,
        "callput putcall callorput putorcall cp pc cpflag pcflag callputflag putcallflag "
        "putcallind putcallindicator iscall isput",
        f"{OPTION_TYPE} {KIND} call put flag side cepe strategy payoff position",
    ),
    (
        f.STYLE,
        "exercise exercisestyle exercisetype exstyle extype exertyp exertype optionstyle ae ea "
        "amereuro euroamer americaneuropean europeanamerican american isamerican european "
        "iseuropean earlyexercise americanflag",
        f"{OPTION_TYPE} {KIND} flavor flavour",
    ),
    (f.PRODUCT, "payoff payofftype", f"producttype {OPTION_TYPE} {KIND} instrument"),
    (f.KNOCK, "barriertype barrierkind barrierstyle knocktype", ""),
    (f.MODEL, "modeltype", "pricingmodel modelname"),
    (
        f.SIDE,
        "",
        "side longshort buysell buyorsell ls bs direction position action tradeside transcode",
    ),
    (
        f.STRIKE,
        "strikeprice strikepx strikepr strkpric strk strikes exerciseprice strikelevel strikerate",
        "k x",
    ),
    (
        f.MATURITY,
        "expiry expiration expirydate expirationdate expiredate expdate expirydt expiredt xprydt "
        "maturitydate matdate exp expires expirations expirydatetime expirationdatetime "
        "timetomaturity timetoexpiry timetoexpiration timetoexp ttm tte tenor",
        "exdate expirytime expirationtime expirationtimestamp expirytimestamp expireunix "
        "lasttradingday lasttradedateorcontractmonth term t tau yearfrac yearfraction",
    ),
    (f.DAYS, "", "maturitydays dte dtm days daysleft daysremaining"),
    (
        f.SPOT,
        "spotprice spotpx spotrate spotref spotlevel underlyingprice underlyingspot underlyingpx "
        "underlyinglast underlyinglastprice underlyingmark underlyingmid underlyingclose "
        "undlpx undprice undlprice undrlygpric ulprice underprice stockprice stkpx shareprice "
        "assetprice activeunderlyingprice underlyingmidprice underlyingcloseprice stocklast "
        "underlyingspotprice underlyingassetprice underlyingstockprice fxspot spotfx",
        "underlyingvalue underlyinglevel indexprice indexlevel baseprice refprice s s0 "
        "underlying underlier stock stockclose adjustedclose adjclose underlyingbid",
    ),
    (f.FORWARD, "", "forward forwardprice fwd fwdprice futuresprice futureprice futures future f"),
    (
        f.VOLATILITY,
        "impliedvolatility impliedvol implvolatility implvol impvol impvolatility iv markiv midiv "
        "ivmid ivolmid ivm ivol sigma volatilities blackvol bsvol",
        "vol vols smvvol vola atmvol historicalvolatility histvol hv realizedvol realisedvol",
    ),
    (
        f.RATE,
        "riskfreerate riskfree riskfreeinterestrate rfrate rfr interestrate intrate domesticrate "
        "domrate ratedomestic rdom discountrate zerorate financerate",
        "rd r rf ir interest rates",
    ),
    (
        f.YIELD,
        "divyield divyld dvdyld dvdyield dividendyld dividendrate divrate dvdrate foreignrate "
        "foreigninterestrate foreignriskfreerate rateforeign forrate rfor eqydvdyldind "
        "convenienceyield foreignir foreignyield",
        "dy q dividend dividends div divs dvd yield",
    ),
    (f.BORROW, "borrow borrowrate borrowcost borrowfee stockborrow repo reporate repospread", ""),
    (f.LEVEL, "barrier barrierlevel barrierprice", ""),
    (
        f.TODAY,
        "valdate pricingdate pricedate evaluationdate asof asofdate quotetime quotedatetime "
        "quotereadtime quotedate quotetimestamp quoteunixtime snapshot snapshottime snapshotdate "
        "datadate businessdate reportdate cobdate cob today valuationtime",
        "timestamp datetime date traddt tradedate valuedate",
    ),
    (f.DAY_COUNT, "", "daycountbasis daycountconvention daycounter daybasis"),
    (f.SYMBOL, "", f"{_CONTRACT} {_NAME} description name"),
    (
        f.UNDERLYING,
        "",
        "underlyingname underlyingsymbol underlyingticker undlticker underlying underlier root "
        f"rootsymbol optionroot actsymbol tckrsymb stock asset pair ccypair currencypair {_NAME}",
    ),
    (f.MARKET, "", "market"),
    (
        f.QUANTITY,
        "",
        "quantity qty netqty netquantity signedquantity position pos netposition positionsize "
        "contracts numcontracts numberofcontracts noofcontracts lots units size notional",
    ),
    (
        f.MULTIPLIER,
        "",
        "multiplier mult contractsize contsize lotsize sharespercontract pointvalue",
    ),
    (
        f.MARKET_PRICE,
        "",
        "marketprice mktprice mark markprice mid midprice midpoint pxmid optionprice settle "
        "settleprice settlementprice settlepr sttlmpric last lastprice lastsale ltp pxlast "
        "close closeprice closingprice clspric premium currentprice price",
    ),
    (f.BID, "", "bid bidprice bestbid bestbidprice pxbid"),
    (f.ASK, "", "ask askprice bestask bestaskprice offer bestoffer pxask"),
]

_FILLERS = (
    "option opt contract annual annualized annualised current est the to until till in of input "
    "left remaining continuous ann 1545 eod"
)
FILLERS = frozenset(_FILLERS.split())
"""Words that leave a header's meaning as it is."""


class Meaning(NamedTuple):
    path: Path
    rank: int
    """The lowest wins a field. Its own name is 0."""
    sure: bool


def _index() -> dict[str, list[Meaning]]:
    meanings = defaultdict(list)
    for path, sure, possible in _WORDS:
        words = [(word, True) for word in sure.split()]
        words += [(word, False) for word in possible.split()]
        for rank, (word, is_sure) in enumerate(words, 2):
            meanings[word].append(Meaning(path, rank, is_sure))
    return dict(meanings)


MEANINGS = _index()


def rank(word: str, path: Path) -> int:
    return next(meaning.rank for meaning in MEANINGS[word] if meaning.path == path)
