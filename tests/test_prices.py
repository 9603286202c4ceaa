"""Reading price files, and fitting processes to them."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import carbonsim as cs

EXPECTED = {"2025-01-10": 74.5, "2025-01-13": 1075.25}


def read(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "prices.csv"
    path.write_bytes(text.encode(encoding))
    prices = cs.read_prices(path, **options).prices
    return {day.date().isoformat(): price for day, price in prices.items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "date,price\n2025-01-10,74.5\n2025-01-13,1075.25\n",
        "2025-01-13,1075.25\r\n2025-01-10,74.5",
        "EUA in €\n\nTag;Preis\n13.01.2025;1.075,25\n12.01.2025;\n10.01.2025;74,5\n",
        '"Date","Price"\n"01/13/2025","1,075.25"\n"01/11/2025","N/A"\n"01/10/2025","74.50"\n',
        "price\tdate\n74.5\t2025-01-10 00:00:00\n1075.25\t2025-01-13 00:00:00\n",
    ],
)
def test_common_layouts_read_alike(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == EXPECTED


def test_a_column_and_a_date_range_can_be_chosen(tmp_path):
    text = (
        "date,open,settle\n2025-01-09,1,2\n2025-01-10,3,74.5\n2025-01-13,5,1075.25\n2025-01-14,7,8"
    )
    assert read(tmp_path, text, column="settle", start="2025-01-10", end="2025-01-13") == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,open,close\n2025-01-10,1,2\n", "'open', 'close'. Name one with --column"),
        ("date,price\n01/02/2025,70\n02/02/2025,71\n", "day first or month first"),
        ("date;price\n2025-01-10;1,234\n", "decimals or for thousands"),
        ("date,price\n2025-01-10,74,5\n", "line 2 has 3 cells"),
        ("date,price\n2025-01-10,74\n2025-01-13,7A\n", "line 3: '7A' is not a number"),
        ("date,price\n2025-01-10,74\n2025-02-30,75\n", "line 3: '2025-02-30' is not a date"),
        ("date,price\n2025-01-10,74\n2025-01-10,75\n", "line 3 gives a second price"),
        ("date,price\n2025-01-10,about 74\n2025-01-13,75\n", "line 2: 'about 74' is not a number"),
        ("date,price\n2025-01-10,74\nTotal,74\n", "line 3"),
        ("", "no row with a date and a price"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(cs.InputError, match=f"prices.csv.*{cause}"):
        read(tmp_path, text)


def simulated_history(process, end="2087-01-04"):
    """Every trading day is an equal step, as in real prices, whose weekends are nearly still."""
    days = pd.DatetimeIndex(cs.Calendar().days(date(2027, 1, 4), date.fromisoformat(end)))
    rng, state, prices = np.random.default_rng(0), process.start(1), []
    for _ in days:
        state = process.step(state, cs.Move(1 / 256, 0.0, rng.standard_normal(1), rng))
        prices.append(state["price"][0])
    return cs.PriceHistory(pd.Series(prices, days), "simulated", "price")


@pytest.mark.parametrize(
    ("process", "errors"),
    [
        # About four standard errors at 15,000 days.
        (cs.GBM(80, 0.35), {"volatility": 0.01}),
        (cs.ARCH(80, 0.0004, 0.3), {"omega": 0.00003, "persistence": 0.05}),
        (cs.MeanReverting(80, 60, 8, 0.5), {"level": 2, "reversion": 2.1, "volatility": 0.015}),
        (
            cs.JumpDiffusion(80, 0.2, 10, -0.05, 0.12),
            {"volatility": 0.008, "jump_rate": 2, "jump_mean": 0.025, "jump_volatility": 0.017},
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_fit_recovers_the_parameters_that_made_the_prices(process, errors):
    history = simulated_history(process)
    fitted = cs.fit_process(type(process).__name__, history).value
    assert (fitted.price, fitted.drift) == (history.prices.iloc[-1], None)
    for name, error in errors.items():
        assert getattr(fitted, name) == pytest.approx(getattr(process, name), abs=error), name


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda p: p[:30], "too few"),
        (lambda p: p * 0 + 5, "never moves"),
        (lambda p: p.mask(p.index == "2027-03-01", -1), "2027-03-01 is -1"),
        (lambda p: p * np.where(p.index < "2027-06-01", 0.01, 1), "--start 2027-06-01"),
        (lambda p: p[::5], "needs daily ones"),
        (lambda p: p[(p.index.month < 3) | (p.index.month > 5)], "no prices between"),
    ],
)
def test_a_history_unfit_to_learn_from_is_refused(spoil, cause):
    prices = simulated_history(cs.GBM(80, 0.3), end="2028-12-31").prices
    with pytest.raises(cs.InputError, match=cause):
        cs.fit_process("GBM", cs.PriceHistory(spoil(prices), "file", "price"))


def test_a_model_that_steps_by_trading_day_refuses_seven_prices_a_week():
    prices = simulated_history(cs.GBM(80, 0.3), end="2028-12-31").prices
    prices.index = pd.date_range("2027-01-01", periods=len(prices))
    with pytest.raises(cs.InputError, match="365 times a year"):
        cs.fit_process("ARCH", cs.PriceHistory(prices, "file", "price"))


def test_a_random_walk_is_not_passed_off_as_mean_reverting():
    with pytest.raises(cs.SolveError, match="no reversion"):
        cs.fit_process("MeanReverting", simulated_history(cs.GBM(80, 0.3), end="2030-01-01"))


def test_the_arch_fit_gives_the_steel_studys_estimates(real_data):
    history = cs.read_prices(real_data / "szh2016/input.csv", column="s_eua", start="2013-05-20")
    fitted = cs.fit_process("ARCH", history).value
    # The study's standard errors.
    assert fitted.omega == pytest.approx(0.000552, abs=0.00003)
    assert fitted.persistence == pytest.approx(0.228, abs=0.06)


def test_real_downloads_are_read_right_or_refused(real_data):
    expected = json.loads((real_data / "downloads/expected.json").read_text(encoding="utf-8"))
    read_right = 0
    for name, truth in expected.items():
        try:
            prices = cs.read_prices(real_data / "downloads" / name, column=truth["column"]).prices
        except cs.InputError:
            continue
        ends = [
            str(prices.index[0].date()),
            prices.iloc[0],
            str(prices.index[-1].date()),
            prices.iloc[-1],
        ]
        assert ends == [
            truth[key] for key in ("first_date", "first_price", "last_date", "last_price")
        ]
        assert len(prices) == truth.get("days", truth["rows"])
        read_right += 1
    assert read_right >= 4
