"""Fits give back the parameters that made the data, within standard errors that are true."""

import json
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import quotes, run_python

import carbonsim as cs
from carbonsim.cli.fit_request import Request, fit_as_asked
from carbonsim.markets.calibration.estimation import mean_errors
from carbonsim.pricing import black_price
from carbonsim.simulation.builder import Builder


def history(prices):
    return cs.PriceHistory(prices, "simulated", "price")


def equal_steps(process, years, paths=1):
    """Every trading day is an equal step, as in real futures, whose weekends are nearly still."""
    days = pd.DatetimeIndex(cs.Calendar().days(date(2027, 1, 4), date(2027 + years, 1, 4)))
    rng, state, prices = np.random.default_rng(0), process.start(paths), []
    for _ in days:
        state = process.step(state, cs.Move(1 / 256, 0.0, rng.standard_normal(paths), rng))
        prices.append(state["price"])
    return pd.DataFrame(prices, days)


def from_engine(market, years, paths=1):
    """{asset: prices by date and path}, with the engine's steps of calendar time."""
    days = quotes(market, paths, end=f"{2027 + years}-01-04")
    rows = {pd.Timestamp(day.date): [day.spot(name) for name in market.assets] for day in days}
    prices = np.array([*rows.values()])
    return {name: pd.DataFrame(prices[:, n], [*rows]) for n, name in enumerate(market.assets)}


def assert_recovered(fit, truth, names):
    assert set(fit.errors) == set(names)
    for name in names:
        assert abs(getattr(fit.value, name) - getattr(truth, name)) < 3.5 * fit.errors[name], name


def assert_calibrated(estimates, errors, truth):
    """Over 40 samples, the deviation of the estimates is itself known to 11%."""
    assert np.mean(errors) == pytest.approx(np.std(estimates, ddof=1), rel=0.35)
    assert abs(np.mean(estimates) - truth) < 0.75 * np.mean(errors)


JUMPS = cs.JumpDiffusion(80, 0.2, 10, -0.05, 0.12)
JUMP_NAMES = ("volatility", "jump_rate", "jump_mean", "jump_volatility")
POWER = cs.MeanReverting(0, -8, 150, 2.7, shift=200)


@pytest.mark.parametrize(
    ("process", "options"),
    [
        (cs.GBM(80, 0.35), {}),
        (cs.ARCH(80, 0.0004, 0.3), {}),
        (cs.MeanReverting(80, 60, 20, 0.5), {}),
        (POWER, {"shift": 200}),
    ],
    ids=["GBM", "ARCH", "MeanReverting", "negative"],
)
def test_estimates_centre_on_the_truth_and_scatter_by_their_errors(process, options):
    paths = equal_steps(process, years=5, paths=40)
    fits = [cs.fit_process(type(process).__name__, history(paths[n]), **options) for n in paths]
    assert (fits[0].value.price, fits[0].value.drift) == (paths[0].iloc[-1], None)
    for name in fits[0].errors:
        estimates = [getattr(fit.value, name) for fit in fits]
        assert_calibrated(estimates, [fit.errors[name] for fit in fits], getattr(process, name))


def test_jumps_are_recovered_whether_or_not_weekends_move_the_price():
    for prices in (equal_steps(JUMPS, 20), from_engine(cs.Market({"eua": JUMPS}), 20)["eua"]):
        fit = cs.fit_process("JumpDiffusion", history(prices[0]))
        assert_recovered(fit, JUMPS, JUMP_NAMES)
        assert fit.errors["jump_rate"] < 1.5


def test_garch_is_recovered():
    process = cs.GARCH(80, 0.4, omega=2e-5, arch=0.08, garch=0.88, distribution="t", df=6)
    fit = cs.fit_process("garch", history(equal_steps(process, 15)[0]))
    assert_recovered(fit, process, ("omega", "arch", "garch", "df"))


def test_the_error_of_a_mean_allows_for_memory():
    noise = np.random.default_rng(0).standard_normal((10_001, 30))
    assert mean_errors(noise[1:] + noise[:-1]).mean() == pytest.approx(2 / 100, rel=0.05)


def energy(eua=None):
    assets = {
        "eua": cs.Asset(eua or cs.GBM(75, 0.2, drift=0.02), margin=0.1),
        "gas": cs.GBM(30, 0.2),
        "power": cs.Asset(POWER, follows={"gas": 2.0, "eua": 0.4}),
    }
    return cs.Market(assets, rate=0.02, correlations={"eua": {"gas": 0.6}, "gas": {"power": -0.3}})


def test_a_market_is_recovered_from_its_own_paths_on_their_common_dates():
    market = energy()
    paths = from_engine(market, years=10)
    prices = {name: each[0] for name, each in paths.items()}
    # Matched by position, or as returns over unequal spans, these would lose their correlation.
    prices["gas"] = prices["gas"].drop(prices["gas"].index[2::5])
    fit = cs.fit_market({name: history(each) for name, each in prices.items()}, like=market)
    truth = {
        "assets.eua.process.volatility": 0.2,
        "assets.gas.process.volatility": 0.2,
        "assets.power.process.level": -8,
        "assets.power.process.reversion": 150,
        "assets.power.process.volatility": 2.7,
        "correlations.eua.gas": 0.6,
        "correlations.eua.power": 0,
        "correlations.gas.power": -0.3,
    }
    found = fit.estimates.dropna().set_index("parameter")
    assert set(found.index) == set(truth)
    assert ((found["estimate"] - pd.Series(truth)).abs() < 3.5 * found["standard_error"]).all()
    eua = fit.value.asset("eua")
    assert (fit.value.rate, eua.margin, eua.process.drift) == (0.02, 0.1, 0.02)
    assert f"{len(prices['gas']):,} days common to eua, gas, power" in fit.notes[0]


def test_correlations_scatter_by_their_errors():
    paths = from_engine(energy(), years=2, paths=40)
    fits = [cs.fit_market({k: history(paths[k][n]) for k in ("eua", "gas")}) for n in range(40)]
    estimates = [fit.value.correlations["eua"]["gas"] for fit in fits]
    assert_calibrated(estimates, [fit.errors["correlations.eua.gas"] for fit in fits], 0.6)


def test_a_correlation_that_jumps_dilute_is_recovered():
    paths = from_engine(energy(JUMPS), years=15)
    histories = {name: history(paths[name][0]) for name in ("eua", "gas")}
    fit = cs.fit_market(histories, models={"eua": "JumpDiffusion"})
    assert fit.value.correlations["eua"]["gas"] == pytest.approx(0.6, abs=0.12)


@pytest.fixture(scope="module")
def prices():
    return equal_steps(cs.GBM(80, 0.3), years=2)[0]


def rolled(prices):
    return prices * np.where(prices.index < "2027-06-01", 0.01, 1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda p: p[:30], "too few"),
        (lambda p: p * 0 + 5, "never moves"),
        (lambda p: p.mask(p.index == "2027-03-01", -1), "2027-03-01 is -1"),
        (lambda p: p.mask(p.index == "2027-03-01"), "finite"),
        (lambda p: p[::-1], "oldest first"),
        (lambda p: p[::5], "needs daily ones"),
        (lambda p: p[(p.index.month < 3) | (p.index.month > 5)], "no prices between"),
    ],
)
def test_a_history_unfit_to_learn_from_is_refused(prices, spoil, cause):
    with pytest.raises(cs.InputError, match=cause):
        cs.fit_process("GBM", history(spoil(prices)))


@pytest.mark.parametrize("model", ["GBM", "ARCH", "GARCH", "MeanReverting", "Bootstrap"])
def test_no_model_is_fitted_across_a_roll(prices, model):
    with pytest.raises(cs.InputError, match=r"--start 2027-06-01.*--skip 2027-06-01"):
        cs.fit_process(model, history(rolled(prices)))
    with pytest.raises(cs.InputError, match=r"gas.*2027-06-01"):
        cs.fit_market(
            {"eua": history(prices), "gas": history(rolled(prices))}, models={"gas": model}
        )


def test_a_skipped_roll_is_announced_and_leaves_no_trace(prices):
    for model in ("GBM", "Bootstrap"):
        fit = cs.fit_process(model, history(rolled(prices)), skip=["2027-06-01"])
        clean = cs.fit_process(model, history(prices), skip=["2027-06-01"])
        volatilities = [each.value.black_volatility({}, 1) for each in (fit, clean)]
        assert volatilities[0] == pytest.approx(volatilities[1])
        assert "left out: 2027-06-01" in " ".join(fit.notes)


def test_a_lesser_jump_is_fitted_and_announced(prices):
    fit = cs.fit_process("GBM", history(prices.mask(prices.index < "2027-06-01", prices / 1.4)))
    assert "contract roll" in fit.to_toml()


def test_seven_prices_a_week_lose_their_closed_days_or_their_daily_models(prices):
    daily = history(prices.set_axis(pd.date_range("2027-01-01", periods=len(prices))))
    assert "Weekends and holidays" in " ".join(cs.fit_process("ARCH", daily).notes)
    with pytest.raises(cs.InputError, match="365 times a year"):
        cs.fit_process("ARCH", daily, all_days=True)


def test_a_random_walk_is_not_passed_off_as_mean_reverting(prices):
    with pytest.raises(cs.SolveError, match="no reversion"):
        cs.fit_process("MeanReverting", history(prices))


def test_negative_prices_get_a_shift_that_is_told():
    negative = history(equal_steps(POWER, 4)[0])
    fit = cs.fit_process("MeanReverting", negative)
    assert f"so shift is {fit.value.shift:g}" in " ".join(fit.notes)
    assert fit.value.level == pytest.approx(-8, abs=3.5 * fit.errors["level"])
    with pytest.raises(cs.InputError, match="shift must be above"):
        cs.fit_process("MeanReverting", negative, shift=10)


def futures_table(carry, years=8, noise=0.0):
    """The spot and the next three Decembers, as the engine quotes them."""
    market, rows = cs.Market({"eua": cs.Asset(cs.GBM(80, 0.3), carry=carry)}), []
    rng = np.random.default_rng(1)
    for day in quotes(market, 1, end=f"{2027 + years}-01-04"):
        spot = day.spot("eua")[0] * np.exp(noise * rng.standard_normal())
        for year in range(day.date.year + 1, day.date.year + 4):
            price = day.forward("eua", cs.Calendar().december_expiry(year))[0]
            price *= np.exp(noise * rng.standard_normal())
            rows.append((pd.Timestamp(day.date), f"Dec-{year % 100}", spot, price))
    return pd.DataFrame(rows, columns=["Date", "Contract", "Spot", "Settle"])


@pytest.mark.parametrize("columns", [["Spot"], []], ids=["spot", "futures alone"])
def test_a_gaussian_carry_is_recovered_through_noise(columns):
    carry = cs.Carry(mean=0.01, volatility=0.05, reversion=1.5)
    table = futures_table(carry, years=4, noise=0.0005)
    fit = cs.fit_carry(table[["Date", "Contract", "Settle", *columns]])
    assert_recovered(fit, carry, ("mean", "volatility", "reversion"))
    # Futures a year or more away have forgotten most of today's carry, so they say less of it.
    assert fit.errors["volatility"] < (0.005 if columns else 0.02)
    with pytest.raises(cs.InputError, match="needs futures above spot"):
        cs.fit_carry(table, model="LogCarry")


def test_the_error_of_a_carrys_mean_holds_that_of_its_convexity():
    """Far futures grow by mean + (volatility / reversion)^2 / 2, and show only that sum."""
    carry = cs.Carry(mean=0.01, volatility=0.05, reversion=1.5)
    fit = cs.fit_carry(futures_table(carry, years=4, noise=0.0005).drop(columns="Spot"))
    slope = fit.value.volatility / fit.value.reversion**2
    assert fit.errors["mean"] == pytest.approx(slope * fit.errors["volatility"], rel=0.25)


def test_a_spell_of_impossible_carry_is_refused_or_announced():
    table = futures_table(cs.LogCarry(phi=-0.17, beta=0.96, sigma=0.06), years=2)
    table.loc[table["Date"].between("2027-06-01", "2027-06-10"), "Spot"] /= 20
    with pytest.raises(cs.InputError, match="beyond 100% a year on 2027-06-10"):
        cs.fit_carry(table)
    assert "beyond 100% a year on 2027-06-10" in " ".join(
        cs.fit_carry(table, model="LogCarry").notes
    )
    with pytest.raises(cs.InputError, match="beyond 100% a year"):
        cs.fit_carry(table.assign(Spot=table["Spot"] / 20), model="LogCarry")


@pytest.mark.parametrize("noise", [0, 0.001])
def test_noise_is_not_taken_for_a_moving_carry(noise):
    fit = cs.fit_carry(futures_table(cs.Carry(mean=0.03), years=1, noise=noise))
    assert (fit.value.mean, fit.value.volatility) == (pytest.approx(0.03, abs=2e-4), 0)


def test_a_log_carry_is_recovered_across_rolls():
    carry = cs.LogCarry(phi=-0.17, beta=0.96, sigma=0.06)
    fit = cs.fit_carry(futures_table(carry), model="LogCarry")
    assert_recovered(fit, carry, ("phi", "beta", "sigma"))
    assert "Steps across a roll or a gap were left out: 8." in fit.notes


def option_table(smile, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    days = pd.bdate_range("2027-03-01", periods=20).repeat(5)
    strikes, forwards = np.tile([60.0, 70, 80, 90, 100], 20), rng.uniform(75, 85, 20).repeat(5)
    volatility = smile.volatility(smile.level, strikes, forwards)
    volatility += noise * (rng.standard_normal(100) + rng.standard_normal(20).repeat(5))
    years = (pd.Timestamp("2027-12-08") - days).days.to_numpy() / 365
    premiums = black_price("put", forwards, strikes, years, volatility, 0.03)
    columns = {"Date": days, "Strike": strikes, "Future": forwards, "IV": 100 * volatility}
    return pd.DataFrame(columns | {"Type": "P", "Premium": premiums})


SMILE = cs.Smile(level=0.4, skew=-0.1, curvature=0.5)


@pytest.mark.parametrize("options", [{}, {"expiry": "2027-12-08", "rate": 0.03}])
def test_a_smile_is_recovered_from_volatilities_or_from_premiums(options):
    table = option_table(SMILE)
    table.loc[4, ["IV", "Premium"]] = np.nan, 1.0
    fit = cs.fit_smile(table, **options)
    assert (fit.value.level, fit.value.skew, fit.value.curvature) == pytest.approx((0.4, -0.1, 0.5))
    assert "Quotes with no usable volatility were left out: 1." in fit.notes


def test_smiles_scatter_by_their_errors_though_a_days_quotes_err_together():
    fits = [cs.fit_smile(option_table(SMILE, 0.02, seed)) for seed in range(40)]
    for name in fits[0].errors:
        estimates = [getattr(fit.value, name) for fit in fits]
        assert_calibrated(estimates, [fit.errors[name] for fit in fits], getattr(SMILE, name))


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (lambda t: t.rename(columns={"Strike": "K"}), {}, "--strike"),
        (lambda t: t.drop(columns="IV"), {}, "--expiry"),
        (lambda t: t, {"column": "Premium"}, "seems to hold premiums"),
        (lambda t: t[t["Strike"] < 75], {}, "3 strikes"),
        (lambda t: t.assign(Future=50.0), {}, "both sides"),
    ],
)
def test_quotes_that_make_no_smile_are_refused(spoil, options, cause):
    with pytest.raises(cs.InputError, match=cause):
        cs.fit_smile(spoil(option_table(SMILE)), **options)


def pasted(text, tmp_path):
    return Builder(tmp_path).build(cs.Market, tomllib.loads(text)["market"], "market")


@pytest.mark.parametrize("model", ["GBM", "ARCH", "JumpDiffusion", "Bootstrap", "FIAPARCH"])
def test_the_toml_builds_what_was_fitted(model, tmp_path):
    source = cs.PriceHistory(equal_steps(JUMPS, 3)[0], 'a "b"\n[c]\x1b.csv', "price")
    fits = [
        cs.fit_process(model, source),
        cs.fit_smile(option_table(SMILE)),
        cs.Fit(cs.LogCarry(phi=-0.17, beta=0.96, sigma=0.06)),
    ]
    asset = pasted("".join(fit.to_toml() for fit in fits), tmp_path).asset("eua")
    for built, fit in zip((asset.process, asset.smile, asset.carry), fits, strict=True):
        assert type(built) is type(fit.value)
        for name, value in vars(built).items():
            fitted = getattr(fit.value, name)
            exact = fitted is None or isinstance(fitted, str)
            assert value == (fitted if exact else pytest.approx(fitted, rel=1e-6)), name


@pytest.fixture(scope="module")
def energy_file(tmp_path_factory):
    paths = from_engine(energy(), years=2)
    path = tmp_path_factory.mktemp("fit") / "my prices.csv"
    pd.DataFrame({name: each[0] for name, each in paths.items()}).to_csv(path)
    return path


def test_the_command_fits_several_assets_into_a_market(energy_file, tmp_path):
    done = run_python(
        *("-m", "carbonsim", "fit", energy_file, "--column", "eua", "--skip", "2027-06-01"),
        *("--with", f"gas={energy_file} --column gas --model ARCH", "--json"),
        *("--with", f"power='{energy_file}' --column power --follows gas=2 --follows eua=0.4"),
    )
    printed = json.loads(done.stdout)
    market = pasted(printed["toml"], tmp_path)
    kinds = [type(market.asset(name).process) for name in market.assets]
    assert kinds == [cs.GBM, cs.ARCH, cs.MeanReverting]
    assert market.asset("power").follows == {"gas": 2, "eua": 0.4}
    row = next(row for row in printed["estimates"] if row["parameter"] == "correlations.eua.gas")
    assert market.correlations["eua"]["gas"] == pytest.approx(0.6, abs=3.5 * row["standard_error"])


@pytest.mark.parametrize(
    ("model", "given", "others", "cause"),
    [
        ("Garhc", {}, [], "Did you mean 'GARCH'"),
        ("GBM", {"strike": "K"}, [], "--strike does not apply"),
        ("GBM", {"column": "eua", "shift": 1.0}, [], "shift applies to MeanReverting"),
        ("Smile", {}, ["gas=x.csv"], "--with does not apply"),
        ("GBM", {}, ["x.csv"], "write it like"),
        ("GBM", {}, ["gas=x.csv --colum a"], "unrecognized"),
        ("GBM", {}, ["eua=x.csv"], "a name of its own"),
        ("Carry", {}, [], "--expiry"),
    ],
)
def test_a_mistaken_request_is_named(energy_file, model, given, others, cause):
    with pytest.raises(cs.InputError, match=cause):
        fit_as_asked(Request("eua", energy_file, model, given), others)


@pytest.mark.parametrize(
    ("column", "start", "omega", "persistence"),
    [("s_eua", "2013-05-17", 0.000552, 0.228), ("s_cer", "2015-03-24", 0.0000146, 0.302)],
)
def test_the_steel_studys_arch_estimates(real_data, column, start, omega, persistence):
    prices = cs.read_prices(real_data / "szh2016/input.csv", column=column, start=start)
    fitted = cs.fit_process("ARCH", prices, all_days=True).value
    # They were estimated with another variance for the first day.
    assert (fitted.omega, fitted.persistence) == pytest.approx((omega, persistence), rel=0.01)


@pytest.mark.parametrize(
    ("asset", "start", "phi", "beta", "sigma"),
    [("eua", None, -0.16970, 0.96222, 0.0606), ("cer", "2013-05-20", -0.03682, 0.97818, 0.199)],
)
def test_the_steel_studys_carry_estimates(real_data, asset, start, phi, beta, sigma):
    table = cs.read_table(real_data / "szh2016/input.csv")
    fit = cs.fit_carry(table, model="LogCarry", column=f"f_{asset}", spot=f"s_{asset}", start=start)
    assert (fit.value.phi, fit.value.beta) == pytest.approx((phi, beta), abs=5e-6)
    assert fit.value.sigma == pytest.approx(sigma, rel=0.003)


def test_the_smile_of_november_2018(real_data):
    smile = cs.fit_smile(cs.read_table(real_data / "eua_options_2018_11.csv")).value
    assert (smile.level, smile.skew, smile.curvature) == pytest.approx(
        (0.677, -0.191, 0.905), abs=5e-4
    )
    assert (smile.lowest, smile.highest) == pytest.approx((-0.51, 0.40), abs=5e-3)
