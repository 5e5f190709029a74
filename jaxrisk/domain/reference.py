"""What is known of a name before any price: its class, and the index that it tracks. Internal.

Leverages are the funds' stated daily objectives. Every other figure is a prior, which the user's
own data overrules. `scripts/fit_surface_priors.py` checks those of stocks and indices against real
prices; the rest are round, model-labelled figures.
"""

import functools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from jaxrisk.domain.currencies import pair_name, pair_of, tenor_of

__all__: list[str] = []


MARKET = "SPX"


class AssetClass(NamedTuple):
    """The usual behaviour of a kind of underlying.

    Attributes:
        label: as a sentence names it.
        vol: the typical at-the-money vol.
        doubt: the factor, either way, within which the true vol mostly lies.
        loadings: its correlation with each of some independent common factors.
        wing, trough: the shape of its smile, as `pricing.smile_ratio` takes it.
        is_basket: whether it has no earnings of its own.
    """

    label: str
    vol: float
    doubt: float
    loadings: Mapping[str, float]
    wing: float = 0.15
    trough: float = 0.0
    is_basket: bool = True

    @property
    def is_equity(self) -> bool:
        """Whether it moves mostly with the stock market."""
        return self.loadings.get("equity", 0) >= 0.5


# Two stocks are correlated 0.5: more than on a quiet day, and about as much as on a bad one.
STOCK = AssetClass("a stock", 0.35, 1.7, {"equity": math.sqrt(0.5)}, 0.19, 0.4, is_basket=False)
INDEX = AssetClass("a broad index", 0.18, 1.6, {"equity": 0.98}, 0.29, 1.3)
_NARROW = INDEX._replace(label="an index", vol=0.22, loadings={"equity": 0.88}, trough=1.1)
_FUND = AssetClass("an equity fund", 0.22, 1.6, {"equity": 0.8}, 0.22, 0.8)
_BILLS = AssetClass("a fund of bills", 0.005, 2.0, {"bonds": 0.4})
_SHORT_BONDS = AssetClass("short bonds", 0.025, 1.6, {"bonds": 0.8})
_BONDS = AssetClass("bonds", 0.065, 1.5, {"bonds": 0.9, "equity": 0.1})
_LONG_BONDS = AssetClass("long bonds", 0.15, 1.4, {"bonds": 0.95})
_CREDIT = AssetClass("high-yield bonds", 0.08, 1.7, {"bonds": 0.3, "equity": 0.7}, 0.3, 1.0)
_GOLD = AssetClass("gold", 0.18, 1.6, {"metals": 0.85, "dollar": -0.35}, 0.17, -0.3)
_METAL = AssetClass("a metal", 0.32, 1.6, {"metals": 0.8, "dollar": -0.3, "equity": 0.25})
_MINERS = _METAL._replace(label="a fund of miners", vol=0.38)
_OIL = AssetClass("oil", 0.38, 1.6, {"energy": 0.9, "equity": 0.25})
_GAS = AssetClass("natural gas", 0.65, 1.5, {"energy": 0.2}, 0.15, -0.5)
_CROP = AssetClass("a crop", 0.25, 1.5, {"crops": 0.7}, 0.15, -0.6)
COMMODITY = AssetClass("a commodity", 0.3, 1.7, {"crops": 0.2, "equity": 0.15})
_COIN = AssetClass("a cryptocurrency", 0.6, 1.5, {"crypto": 0.8, "equity": 0.4})
CURRENCY = AssetClass("a currency", 0.085, 1.5, {"dollar": -0.7, "equity": 0.1})
_VOL_FUTURES = AssetClass("VIX futures", 0.75, 1.4, {"equity": -0.78}, 0.25, -1.5)


class Profile(NamedTuple):
    """A name's class, and how it stands to the benchmark that it tracks, if any.

    Attributes:
        benchmark: the name itself, if it tracks nothing.
        leverage: its daily return over the benchmark's.
        tracking_error: the share of its standard deviation that is its own.
        price_ratio: its price over the benchmark's, where that is steady; within `price_doubt`.
        scale: a futures month's vol over that of its root.
        twist: the angle between the moves of the two, if the month lies on a curve that can bend.
    """

    asset_class: AssetClass
    benchmark: str
    leverage: float = 1.0
    tracking_error: float = 0.0
    price_ratio: float | None = None
    price_doubt: float = 0.0
    scale: float = 1.0
    twist: float | None = None

    @property
    def gearing(self) -> float:
        """The size of its moves over its benchmark's, with their sign."""
        return self.leverage * self.scale

    @property
    def vol(self) -> float:
        """The prior."""
        return self.asset_class.vol * abs(self.gearing)

    @property
    def smile(self) -> tuple[float, float]:
        """The wing and the trough. An inverse fund's smile is its benchmark's, mirrored."""
        return self.asset_class.wing, self.asset_class.trough * math.copysign(1, self.leverage)

    @property
    def loadings(self) -> dict[str, float]:
        """On independent factors, by their names. What they leave of 1 is the name's own."""
        common = self.asset_class.loadings
        loadings = {**common, self.benchmark: math.sqrt(1 - sum(x * x for x in common.values()))}
        if self.twist:
            loadings = {factor: x * math.cos(self.twist) for factor, x in loadings.items()}
            loadings[f"{self.benchmark} curve"] = math.sin(self.twist)
        scale = math.copysign(math.sqrt(1 - self.tracking_error**2), self.leverage)
        return {factor: scale * loading for factor, loading in loadings.items()}


# After each benchmark come the names that track it. `=N` is a price of exactly an Nth of its level,
# `~N` one of about that, and `*N` a leverage.
_BENCHMARKS = (
    (
        INDEX,
        "SPX XSP=10 NANOS=10 SPY~10.03 VOO~10.91 IVV~9.98 SPLG~85.2 SPYM~85.2 ES~1 MES~1 FXAIX "
        "VFIAX SWPPX CSPX VUSA VUAA SSO*2 SPUU*2 UPRO*3 SPXL*3 SH*-1 SPDN*-1 SDS*-2 SPXU*-3 "
        "SPXS*-3",
    ),
    (
        _NARROW._replace(loadings={"equity": 0.94}),
        "NDX XND=100 NQX=5 QQQ~41.1 QQQM~99.8 NQ~1 MNQ~1 QLD*2 TQQQ*3 PSQ*-1 QID*-2 SQQQ*-3",
    ),
    (
        _NARROW._replace(vol=0.24, loadings={"equity": 0.86}),
        "RUT MRUT=10 IWM~10.06 VTWO RTY~1 M2K~1 UWM*2 TNA*3 URTY*3 RWM*-1 TWM*-2 TZA*-3 SRTY*-3",
    ),
    (
        INDEX._replace(vol=0.17, loadings={"equity": 0.94}),
        "DJI DJX=100 DIA~100 YM~1 MYM~1 DDM*2 UDOW*3 DOG*-1 DXD*-2 SDOW*-3",
    ),
    (INDEX, "OEX XEO=1 OEF"),
    (_FUND, "ESTX50 FESX~1"),
    (_FUND, "DAX ODAX=1 FDAX~1 FDXM~1"),
    (_FUND, "SMI OSMI=1 FSMI~1"),
    (_FUND, "N225 NKD~1"),
    (_FUND._replace(vol=0.36), "SOXX SOXL*3 SOXS*-3"),
    (_FUND, "XLF FAS*3 FAZ*-3"),
    (_FUND._replace(vol=0.27), "XLK TECL*3 TECS*-3"),
    (_FUND._replace(vol=0.28, loadings={"equity": 0.55, "energy": 0.55}), "XLE VDE ERX*2 ERY*-2"),
    (_FUND._replace(vol=0.35, loadings={"equity": 0.5, "energy": 0.6}), "XOP GUSH*2 DRIP*-2"),
    (_FUND._replace(vol=0.33, loadings={"equity": 0.65}), "XBI LABU*3 LABD*-3"),
    (_FUND._replace(vol=0.31, loadings={"equity": 0.5}), "FXI YINN*3 YANG*-3"),
    (_FUND._replace(vol=0.42), "ARKK SARK*-1 TARK*2"),
    (_LONG_BONDS, "TLT UBT*2 TMF*3 TBF*-1 TBT*-2 TMV*-3 TTT*-3"),
    (_GOLD, "GLD IAU GLDM SGOL GC MGC UGL*2 GLL*-2"),
    (_METAL, "SLV SIVR SI SIL.F AGQ*2 USLV*3 ZSL*-2 DSLV*-3"),
    (_MINERS, "GDX NUGT*2 DUST*-2"),
    (_MINERS, "GDXJ JNUG*2 JDST*-2"),
    (_OIL, "USO CL MCL QM UCO*2 SCO*-2"),
    (_GAS, "UNG NG BOIL*2 KOLD*-2"),
    (_COIN, "BTC-USD BTC MBT IBIT FBTC GBTC BITO BITB ARKB BITX*2 BITU*2 BITI*-1"),
    (_COIN._replace(vol=0.75), "ETH-USD ETH ETHA ETHE ETHU*2"),
    (_VOL_FUTURES, "VXX VIXY VX VXM UVXY*1.5 UVIX*2 SVXY*-0.5 SVIX*-1"),
    (STOCK, "GOOGL GOOG~1"),
    (STOCK, "BRK.B BRK.A"),
    (STOCK, "TSLA TSLL*2 TSLT*2 TSLS*-1 TSLQ*-2 TSLZ*-2"),
    (STOCK, "NVDA NVDL*2 NVDU*2 NVDX*2 NVDD*-1 NVDQ*-2"),
)
_CLASSES = (
    (INDEX, "INDEX VTI ITOT SCHB SCHX VV IWB IWV VTSAX FSKAX FZROX ESGV ESGU"),
    (_NARROW, "VT ACWI RSP MDY IJH VO IJR VB SCHA VUG VTV IWF IWD SCHG VIG VYM SCHD DVY"),
    (_FUND, "EFA VEA IEFA VXUS IXUS EEM VWO IEMG XLI XLY XLB XLC XLRE VNQ IYR KRE XRT XHB VGT"),
    (_FUND, "FTSE HSI"),
    (_FUND._replace(vol=0.17, loadings={"equity": 0.6}), "XLP XLU XLV"),
    (_FUND._replace(vol=0.34), "SMH"),
    (_BILLS, "BIL SGOV SHV USFR TFLO TBIL JPST MINT ICSH BOXX XHLF"),
    (AssetClass("a short rate", 0.01, 1.6, {"bonds": 0.7}), "SR3 ZQ"),
    (_SHORT_BONDS, "SHY VGSH SCHO BSV VCSH IGSB VTIP STIP ZT"),
    (_SHORT_BONDS._replace(vol=0.04), "IEI VGIT SCHR MUB VTEB TFI ZF"),
    (_BONDS, "AGG BND BNDX SCHZ IEF GOVT TIP SCHP LQD VCIT BIV MBB BWX EAGG ZN TN"),
    (_LONG_BONDS, "VGLT SPTL TLH BLV VCLT ZB UB"),
    (_LONG_BONDS._replace(vol=0.21), "EDV ZROZ GOVZ"),
    (_CREDIT, "HYG JNK USHY EMB BKLN PFF"),
    (_METAL, "PPLT CPER HG PL"),
    (_OIL, "BNO BZ RB HO"),
    (_CROP, "CORN WEAT SOYB ZC ZS ZW KE ZL ZM FCPO"),
    (COMMODITY, "DBC PDBC GSG DBA CC SB KC CT LE HE"),
    (CURRENCY._replace(loadings={"dollar": 0.95}), "UUP DX"),
)
# Each of these is priced in dollars to the unit of its currency.
_CURRENCY_TRACKERS = {
    "EUR": "FXE 6E M6E E7",
    "GBP": "FXB 6B M6B",
    "AUD": "FXA 6A M6A",
    "JPY": "FXY 6J",
    "CHF": "FXF 6S",
    "CAD": "FXC 6C",
}
# A Treasury future moves with the bond that is cheapest to deliver, which has about this tenor.
_DELIVERED_TENORS = {"ZT": 2.0, "ZF": 4.5, "ZN": 7.0, "TN": 10.0, "ZB": 16.0, "UB": 25.0}
_PEGGED = frozenset({"USDHKD", "USDAED", "USDSAR", "EURDKK"})
_PEGGED_VOL, _UNSTEADY_VOL = 0.01, 0.16
_UNSTEADY = frozenset({"TRY", "RUB", "BRL", "ZAR", "MXN"})
# The annual standard deviation of a yield, which is less for a bill.
_YIELD_VOL, _BILL_YIELD_VOL = 0.01, 0.006
# These are futures only where a book holds them so; most are the tickers of stocks too.
_FUTURES_ROOTS = frozenset(
    re.findall(r"\w+", "ES CL MGC SI NG BTC ETH MBT ZS ZM CC SB LE HE PL HG BZ DX KC ZT UB TN VX")
)
# What the broker's own words for a security say of it. The first match counts.
_DESCRIBED = (
    (r"\b(T-?BILLS?|ULTRA ?SHORT (TERM|BOND|INCOME)|FLOATING RATE|\d+ (MTH|MONTH))\b", _BILLS),
    (r"\b(HIGH YIELD|HI YLD|SENIOR LOAN)\b", _CREDIT),
    (r"(20\+|\b(LONG.TERM|EXTENDED DUR\w*)\b).*\b(TREAS\w*|BOND|BD)\b", _LONG_BONDS),
    (r"\b(SHORT.TERM|1-[35] Y\w*)\b.*\b(TREAS\w*|BOND|BD)\b", _SHORT_BONDS),
    (r"\b(TREAS|TREASURY|BONDS?|BD|MUNI\w*|TIPS|AGGREGA\w*|FIXED INCOME)\b", _BONDS),
    (r"\bMINERS\b", _MINERS),
    (r"\bGOLD\b", _GOLD),
    (r"\b(SILVER|PLATINUM|COPPER)\b", _METAL),
    (r"\b(BITCOIN|ETHER\w*)\b", _COIN),
    (r"\bVIX\b", _VOL_FUTURES),
    (r"", _FUND),
)
_IS_FUND = re.compile(r"\b(ETFS?|ETN|ETP|FUNDS?|ISHARES|SPDR|VANGUARD|PROSHARES|DIREXION)\b")
_STATED_LEVERAGE = re.compile(r"(?<![\w.])(-?[1-5](?:\.\d+)?)X\b")
_IS_INVERSE = re.compile(r"\b(BEAR|INVERSE|ULTRASHORT|SHORT(?![ -](TERM|DUR|MAT|TREAS)))\b")
_ENTRY = re.compile(r"([^=~*]+)(?:([=~*])(.+))?")
# Against its index a fund strays by dividends and fees, and a future by the carry to its expiry.
_PRICE_DOUBT = 0.008
_TRACKING_ERROR = 0.05


def profile_of(name: str, *, is_future: bool = False, described_as: str = "") -> Profile:
    """By the table; else by the broker's description; else that of a stock or a commodity."""
    if pair_of(name):
        return _exchange_rate(name[:3], name[3:])
    if tenor := tenor_of(name):
        return _curve_point(name, tenor)
    is_future |= name.endswith(".F")
    root = name.removesuffix(".F")
    known = _table().get(f"{root}.F") if is_future else None
    if known is None and (is_future or root not in _FUTURES_ROOTS):
        known = _table().get(root)
    if known is not None:
        return known
    if is_future:
        return Profile(COMMODITY, name)
    if name.endswith("-USD"):
        return Profile(_COIN._replace(vol=0.9), name)
    words = described_as.upper()
    if not _IS_FUND.search(words):
        return Profile(STOCK, name)
    asset_class = next(each for pattern, each in _DESCRIBED if re.search(pattern, words))
    stated = _STATED_LEVERAGE.search(words)
    leverage = float(stated[1]) if stated else 1.0
    if stated and asset_class is _FUND:
        # Most leveraged funds that the table lacks follow one stock.
        asset_class = STOCK._replace(label="a leveraged fund")
    is_inverse = _IS_INVERSE.search(words) and (stated or asset_class is _FUND)
    return Profile(asset_class, name, -abs(leverage) if is_inverse else leverage)


def _exchange_rate(first: str, second: str) -> Profile:
    """Each currency is a factor, and a rate is the difference of two."""
    name = pair_name(first, second)
    factors = ["dollar" if code == "USD" else code for code in (name[:3], name[3:])]
    vol = _UNSTEADY_VOL if _UNSTEADY & {first, second} else CURRENCY.vol
    kind = CURRENCY._replace(
        vol=_PEGGED_VOL if name in _PEGGED else vol,
        loadings=dict(zip(factors, (0.7, -0.7), strict=True)),
    )
    return Profile(kind, name, leverage=1.0 if name[:3] == first else -1.0)


def _curve_point(name: str, tenor: float) -> Profile:
    """A zero-coupon bond. Level and slope make two tenors the less alike, the further apart."""
    angle = 0.3 * math.log(tenor / 7)
    level, slope = 0.98 * math.cos(angle), 0.98 * math.sin(angle)
    loadings = {"bonds": level, f"{name[:3]} slope": slope}
    if not name.startswith("USD"):
        loadings |= {"bonds": 0.6 * level, f"{name[:3]} level": 0.8 * level}
    vol = tenor * (_YIELD_VOL if tenor > 1 else _BILL_YIELD_VOL)
    return Profile(AssetClass("a government yield", vol, 1.5, loadings), name)


@functools.cache
def _table() -> dict[str, Profile]:
    table = {name: Profile(kind, name) for kind, names in _CLASSES for name in names.split()}
    for name, tenor in _DELIVERED_TENORS.items():
        loadings = _curve_point("USD", tenor).asset_class.loadings
        table[name] = Profile(table[name].asset_class._replace(loadings=loadings), name)
    for currency, names in _CURRENCY_TRACKERS.items():
        tracker = _exchange_rate(currency, "USD")._replace(tracking_error=_TRACKING_ERROR)
        table |= dict.fromkeys(names.split(), tracker)
    for kind, entries in _BENCHMARKS:
        benchmark, *trackers = entries.split()
        table[benchmark] = Profile(kind, benchmark, price_ratio=1.0)
        for entry in trackers:
            match = _ENTRY.fullmatch(entry)
            assert match is not None
            name, relation, figure = match.groups()
            is_exact = relation == "="
            table[name] = Profile(
                kind,
                benchmark,
                leverage=float(figure) if relation == "*" else 1.0,
                tracking_error=0.0 if is_exact else _TRACKING_ERROR,
                price_ratio=1 / float(figure) if relation in ("=", "~") else None,
                price_doubt=0.0 if is_exact else _PRICE_DOUBT,
            )
    return table
