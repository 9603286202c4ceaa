import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    Kiln,
    SteadyFirm,
    assert_mean,
    energy_market,
    outcome,
    plant,
    play,
    steel,
    tournament,
)

import carbonsim as cs
from carbonsim._streams import Streams
from carbonsim.risk import cvar
from carbonsim.simulation.block import run_block
from carbonsim.strategies.unit_gains import UnitGains

MARKET = cs.Market({"eua": cs.GBM(80, 0.4)}, rate=0.03)


def everyone():
    return {
        "deadline": cs.NaiveBuyer("deadline"),
        "emitted": cs.NaiveBuyer("emitted"),
        "start": cs.NaiveBuyer("start"),
        "delta": cs.DeltaHedger(rebalance_days=10),
        "cvar": cs.MeanCVaR(scenarios=1500),
    }


def results_by_strategy(results):
    return results.outcomes().pivot(index="path", columns="strategy", values="result")


def plan_of(strategy, market, agent, **settings):
    return tournament(market, agent, strategy, **settings).prepared("firm", "s").plan


@pytest.mark.parametrize(
    "agent",
    [steel(allocation=3e5), plant(), Kiln(allocation=2e4)],
    ids=["steel", "plant", "user's"],
)
def test_without_frictions_all_compliant_strategies_have_the_same_mean(agent):
    results = play(energy_market(), agent, everyone(), years=2, paths=10_000)
    assert not results.outcomes().penalised.any()
    paths = results_by_strategy(results)
    for strategy in ("emitted", "start", "delta", "cvar"):
        assert (paths[strategy] - paths["deadline"]).std() > 0
        assert_mean(paths[strategy] - paths["deadline"], 0)


@pytest.mark.parametrize("allocation", [3e4, 1.2e5], ids=["short", "long"])
@pytest.mark.parametrize(
    "settings",
    [
        {"start": "2006-01-01", "years": 2, "rules": cs.Rules.phase_1()},
        {"start": "2007-01-01", "years": 2, "rules": cs.Rules()},
        {"start": "2020-01-01", "years": 2, "rules": cs.Rules()},
        {"start": "2027-12-22", "years": 2},
        {"start": "2027-01-01", "end": "2028-02-15", "run_off": False},
    ],
    ids=["phase I", "into phase II", "into phase IV", "after expiry", "cut short"],
)
def test_every_strategy_complies_under_any_rules(settings, allocation):
    market = cs.Market({"eua": cs.GBM(80, 0.4), "cer": cs.GBM(60, 0.6)}, rate=0.03)
    paths = play(market, Kiln(allocation=allocation), everyone(), paths=200, **settings).outcomes()
    assert not paths.penalised.any()
    assert paths.query("strategy in ('delta', 'cvar')").cancelled.max() < 1e-6


def test_naive_buyers_pay_the_price_of_the_day_they_buy_on():
    market = cs.Market({"eua": cs.GBM(80, 0, drift=0.1)})
    setup = tournament(
        market,
        SteadyFirm(1000, allocation=400),
        {w: cs.NaiveBuyer(w) for w in ("start", "emitted", "deadline")},
    )
    costs = setup.run(workers=1).outcomes().set_index("strategy").carbon_cost
    days, times = setup.timeline.operating_days, np.array(setup.timeline.times)
    bought = np.diff(np.maximum(np.arange(days + 1) * 1000 / days - 400, 0))
    assert costs["start"] == pytest.approx(600 * 80, rel=1e-6)
    assert costs["emitted"] == pytest.approx(bought @ (80 * np.exp(0.1 * times[:days])))
    assert costs["deadline"] == pytest.approx(600 * 80 * math.exp(0.1 * times[-1]))


def test_every_strategy_uses_offsets_up_to_the_limit_when_they_are_cheaper():
    def costs(offset_price):
        market = cs.Market({"eua": cs.GBM(20, 0), "cer": cs.GBM(offset_price, 0)})
        settings = {"start": "2016-01-01", "years": 2, "rules": cs.Rules.phase_3()}
        return (
            play(market, SteadyFirm(1000), everyone(), **settings).outcomes().carbon_cost.tolist()
        )

    assert costs(1) == pytest.approx([1800 * 20 + 200] * 5, rel=1e-6)
    assert costs(30) == pytest.approx([2000 * 20] * 5, rel=1e-6)


@pytest.mark.parametrize("allocation", [400, 1600])
@pytest.mark.parametrize(
    ("strategy", "error"),
    # The hedger's deltas are fitted to simulations, so they carry a little sampling error.
    [(cs.DeltaHedger(), 1e-3), (cs.MeanCVaR(scenarios=1000), 1e-6)],
    ids=["delta", "cvar"],
)
def test_hedgers_lock_in_todays_price_for_known_emissions(strategy, error, allocation):
    firm = SteadyFirm(1000, allocation=allocation)
    paths = play(replace(MARKET, rate=0.0), firm, strategy, years=2, paths=500).outcomes()
    locked = 2 * (allocation - 1000) * 80
    assert np.sqrt(np.mean((paths.result - locked) ** 2)) < error * abs(locked)


def test_the_delta_hedger_lets_banked_allowances_cover_later_years():
    results = play(MARKET, SteadyFirm(1000, opening_allowances=3000), cs.DeltaHedger(), years=3)
    futures = results.first_positions().query("instrument != 'eua spot'")
    assert futures.units.abs().sum() < 5


def test_the_delta_hedger_can_hedge_the_offsets_it_will_use():
    market = cs.Market({"eua": cs.GBM(80, 0), "cer": cs.GBM(5, 0.4)})
    strategies = {"open": cs.DeltaHedger(), "hedged": cs.DeltaHedger(legs=["eua", "cer"])}
    settings = {"start": "2016-01-01", "rules": cs.Rules.phase_3(), "paths": 200}
    risk = results_by_strategy(play(market, SteadyFirm(1000), strategies, **settings)).std()
    assert risk["hedged"] < 0.001 * risk["open"]


def test_the_delta_hedger_tails_its_futures_for_the_interest_on_variation_margin():
    results = play(replace(MARKET, rate=0.1), SteadyFirm(1000), cs.DeltaHedger(), paths=500)
    assert results.first_positions().units[0] == pytest.approx(
        1000 * math.exp(-0.1 * 350 / 365), rel=1e-3
    )
    # An untailed hedge would leave about 2% of the bill as risk.
    assert results.outcomes().result.std() < 0.002 * 80_000


def test_delta_hedging_all_legs_removes_most_of_a_plants_risk():
    strategies = {
        "none": cs.NaiveBuyer("emitted"),
        "fuel": cs.DeltaHedger(legs=["power", "gas"], rebalance_days=1),
        "all": cs.DeltaHedger(legs=["power", "gas", "eua"], rebalance_days=1),
    }
    risk = results_by_strategy(play(energy_market(), plant(), strategies, paths=2000)).std()
    assert risk["all"] < 0.15 * risk["none"]
    assert risk["all"] < risk["fuel"] / 1.5


def test_a_power_hedge_does_not_hedge_the_fuel_in_the_power_price_twice():
    power = cs.Asset(cs.GBM(150, 0.2), follows={"gas": 2.5, "eua": 0.4})
    market = cs.Market({"eua": cs.GBM(75, 0.4), "gas": cs.GBM(32, 0.5), "power": power}, rate=0.03)
    strategies = {
        "none": cs.NaiveBuyer("emitted"),
        "all": cs.DeltaHedger(legs=["eua", "gas", "power"], rebalance_days=1),
    }
    risk = results_by_strategy(play(market, plant(), strategies, paths=500)).std()
    assert risk["all"] < 0.03 * risk["none"]


def test_mean_cvar_plans_alike_for_ten_kilotonnes_and_a_hundred_megatonnes():
    def plan(tonnes):
        firm = steel(tonnes / 5.9e5, allocation=tonnes / 2, deposit_rate=0.01, borrowing_rate=0.06)
        return plan_of(cs.MeanCVaR(scenarios=1500), MARKET, firm, years=2)

    small, large = plan(1e4), plan(1e8)
    assert large.score == pytest.approx(1e4 * small.score, rel=1e-7)
    for year, trades in small.trades.items():
        assert trades
        assert {k: v / 1e4 for k, v in large.trades[year].items()} == pytest.approx(trades, abs=1)


FIRMS = {
    "short": steel(allocation=2e5, deposit_rate=0.01, borrowing_rate=0.01),
    "long": steel(allocation=8e5, opening_allowances=1e5),
    "plant": plant(opening_emissions={2026: 5e4}),
}


def costly_market(**costs):
    smile = cs.Smile(premium=-0.1)  # Cheap, so that the plans hold options.
    return energy_market(eua=cs.Asset(cs.GBM(75, 0.4), margin=0.15, smile=smile, **costs))


@pytest.mark.parametrize("firm", FIRMS)
def test_on_its_own_scenarios_the_ledger_books_what_mean_cvar_planned(firm, monkeypatch):
    monkeypatch.setattr(UnitGains, "_without_sample_drift", lambda self, days: days)
    fee = cs.Costs(spread=0.5, fee=0.1)
    market = costly_market(costs_by_kind={"future": fee, "option": fee})
    setup = tournament(market, FIRMS[firm], cs.MeanCVaR(scenarios=1000), years=2)
    entrants = [prepare() for prepare in setup._preparations()]
    plan = entrants[0].strategies["s"].plan
    block = run_block(market, setup.timeline, entrants, 1000, Streams(0, purpose="planning"))
    booked = block.figures["firm", "s"]["result"]
    assert block.parts["firm", "s"]["option"].std() > 0
    assert (booked.mean(), cvar(booked)) == pytest.approx((plan.mean, plan.cvar), abs=1)


@pytest.mark.parametrize("firm", FIRMS)
def test_out_of_sample_mean_cvar_scores_as_planned_and_no_naive_buyer_beats_it(firm):
    market = costly_market(costs=cs.Costs(spread=0.5, fee=0.1))
    field = {name: each for name, each in everyone().items() if name != "delta"}
    field["cvar"] = cs.MeanCVaR()
    plan = plan_of(field["cvar"], market, FIRMS[firm], years=2)
    results = play(market, FIRMS[firm], field, years=2, paths=5000)
    booked = results.summary(0.9999).set_index("strategy").loc["cvar"]
    # The plan's figure has a sampling error of its own, of the same size.
    allowed = math.sqrt(2) * (booked.score_high - booked.score)
    assert plan.score == pytest.approx(booked.score, abs=allowed)
    assert (results.differences().query("strategy == 'cvar' and measure == 'score'").high > 0).all()


def test_mean_cvar_buys_calls_when_emissions_may_vanish_and_keeps_to_its_menu():
    class Either(cs.Emitter):
        def operate(self, market):
            if market.day == 0:
                self.running = self.rng.random(market.paths) < 0.5
            return (
                1000 * market.share_of_year * self.running,
                8e4 * market.share_of_year * self.running,
            )

    full = plan_of(cs.MeanCVaR(risk_aversion=1, instruments=["future", "call"]), MARKET, Either())
    linear = plan_of(cs.MeanCVaR(risk_aversion=1, instruments=["future"]), MARKET, Either())
    assert (
        sum(units for held, units in full.trades[2027].items() if isinstance(held, cs.Call)) > 200
    )
    assert [type(held) for held in linear.trades[2027]] == [cs.Future]
    assert full.cvar < linear.cvar


def test_mean_cvar_trades_on_its_belief_and_is_scored_on_the_truth():
    def bought(drift):
        belief = MARKET.with_process("eua", cs.GBM(80, 0.4, drift=drift))
        strategy = cs.MeanCVaR(
            risk_aversion=0.01, instruments=["future"], scenarios=500, belief=belief
        )
        results = play(MARKET, SteadyFirm(1000), strategy, paths=4000)
        assert_mean(results.outcomes().result, -1000 * 80)
        return results.first_positions().units.sum()

    assert (bought(0.3), bought(-0.3)) == pytest.approx((1000, 0), abs=0.01)


def test_mean_cvar_avoids_borrowing_for_spot_when_futures_cost_less():
    plan = plan_of(cs.MeanCVaR(scenarios=1000), MARKET, SteadyFirm(1000, borrowing_rate=0.12))
    assert plan.trades[2027].get(cs.Spot(), 0) < 1
    dear_futures = cs.Asset(
        cs.GBM(80, 0.4), costs_by_kind={"future": cs.Costs(fee=1), "option": cs.Costs(fee=1)}
    )
    market = replace(MARKET, assets={"eua": dear_futures})
    assert (
        plan_of(cs.MeanCVaR(scenarios=1000), market, SteadyFirm(1000)).trades[2027][cs.Spot()] > 990
    )


def test_a_firm_with_nothing_to_cover_trades_nothing():
    for strategy in everyone().values():
        assert outcome(MARKET, SteadyFirm(0), strategy).result == 0


@pytest.mark.parametrize("cash", [0, -1e9])
def test_mean_cvar_borrows_allowances_when_that_is_cheaper_than_borrowing_money(cash):
    market = cs.Market({"eua": cs.GBM(75, 0)}, rate=0.03)
    firm = SteadyFirm(1e6, allocation=6e5, borrowing_rate=0.08, opening_cash=cash)
    strategies = {"deadline": cs.NaiveBuyer(), "cvar": cs.MeanCVaR(scenarios=100)}
    results = results_by_strategy(play(market, firm, strategies, years=3)).iloc[0]
    assert results["cvar"] == pytest.approx(results["deadline"], abs=100)


def test_a_belief_changes_the_dynamics_but_not_todays_quotes_or_terms():
    def calls(belief):
        strategy = cs.MeanCVaR(risk_aversion=0.1, scenarios=2000, belief=belief)
        trades = plan_of(strategy, MARKET, SteadyFirm(1000)).trades[2027]
        return {held: units for held, units in trades.items() if isinstance(held, cs.Call)}

    wild = calls(MARKET.with_process("eua", cs.GBM(80, 0.8)))
    assert calls(None) == {}
    assert sum(wild.values()) > 100  # The market's options look cheap to it.
    assert calls(cs.Market({"eua": cs.GBM(40, 0.8)})) == wild


def test_mean_cvar_banks_a_surplus_rather_than_pay_the_spread_twice():
    market = cs.Market({"eua": cs.Asset(cs.GBM(75, 0), costs=cs.Costs(spread=1))}, rate=0.03)
    firm = SteadyFirm(1000, allocation={2027: 1400, 2028: 600})
    assert plan_of(cs.MeanCVaR(scenarios=100), market, firm, years=2).banked[2027] == pytest.approx(
        400, abs=0.01
    )
    assert outcome(market, firm, cs.MeanCVaR(scenarios=100), years=2).result == pytest.approx(
        0, abs=0.1
    )
