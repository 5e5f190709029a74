"""QuantLib's engines behind plain arguments. Times are whole days."""

import QuantLib as ql

TODAY = ql.Date(2, 1, 2025)
ql.Settings.instance().evaluationDate = TODAY


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(rate), ql.Actual365Fixed()))


def process(spot, vol, rate, dividend_yield):
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), float(vol), ql.Actual365Fixed())
    quote = ql.QuoteHandle(ql.SimpleQuote(float(spot)))
    return ql.BlackScholesMertonProcess(
        quote, curve(dividend_yield), curve(rate), ql.BlackVolTermStructureHandle(flat)
    )


def terms(strike, days, is_call, is_american):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, float(strike))
    expiry = TODAY + int(days)
    return payoff, ql.AmericanExercise(TODAY, expiry) if is_american else ql.EuropeanExercise(
        expiry
    )


def with_engine(option, engine):
    option.setPricingEngine(engine)
    return option


def american_option(spot, strike, days, vol, rate, dividend_yield, is_call, scheme="highPrecision"):
    scheme = getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")()
    engine = ql.QdFpAmericanEngine(process(spot, vol, rate, dividend_yield), scheme)
    return with_engine(ql.VanillaOption(*terms(strike, days, is_call, True)), engine)


def grid_price(
    spot, strike, days, vol, rate, dividend_yield, is_call, dividends, is_american=True, steps=1500
):
    """On two grids in time, extrapolated: the error of QuantLib's exercise is of first order."""
    ex_days, amounts = dividends
    schedule = ql.DividendVector([TODAY + int(day) for day in ex_days], [float(x) for x in amounts])
    coarse, fine = (
        with_engine(
            ql.VanillaOption(*terms(strike, days, is_call, is_american)),
            ql.FdBlackScholesVanillaEngine(
                process(spot, vol, rate, dividend_yield), schedule, count, steps, 4
            ),
        ).NPV()
        for count in (steps, 2 * steps)
    )
    return 2 * fine - coarse


def barrier_price(
    spot, strike, days, vol, rate, dividend_yield, is_call, barrier, is_up, is_knock_in, rebate
):
    kind = getattr(ql.Barrier, ("Up" if is_up else "Down") + ("In" if is_knock_in else "Out"))
    option = ql.BarrierOption(
        kind, float(barrier), float(rebate), *terms(strike, days, is_call, False)
    )
    return with_engine(
        option, ql.AnalyticBarrierEngine(process(spot, vol, rate, dividend_yield))
    ).NPV()


def heston_price(spot, strike, days, model, rate, dividend_yield, is_call):
    quote = ql.QuoteHandle(ql.SimpleQuote(float(spot)))
    dynamics = ql.HestonProcess(curve(rate), curve(dividend_yield), quote, *map(float, model))
    engine = ql.AnalyticHestonEngine(ql.HestonModel(dynamics), 1e-13, 1_000_000)
    return with_engine(ql.VanillaOption(*terms(strike, days, is_call, False)), engine).NPV()
