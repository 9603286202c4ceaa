"""The engine's rules as an ordinary Mesa model: one model for one path, in plain floats.

It shares no stepping code with carbonsim and takes only parameters and dates from it. Like the
engine, it runs each firm once a day for all its strategies and skips work that a day does not need.
"""

import math
from dataclasses import dataclass
from datetime import date

import mesa

import carbonsim as cs

SHOCKS = (
    ("shock", "eua"),
    ("shock", "gas"),
    ("shock", "power"),
    ("carry", "eua"),
    ("agent", "steel"),
)


@dataclass(frozen=True)
class Day:
    date: date
    dt: float
    discount: float
    share_of_year: float
    operating: bool
    allocation_year: int | None
    due_year: int | None
    front_expiry: date
    """The next December expiry after today."""


def schedule(tournament: cs.Tournament) -> list[Day]:
    """The calendar, worked out once for all paths."""
    timeline = tournament.timeline
    allocations = {day: year for year, day in timeline.allocation_days.items()}
    deadlines = {day: y for y, day in timeline.surrender_days.items() if y in timeline.years}
    return [
        Day(
            date=today,
            dt=timeline.times[day] - timeline.times[max(day - 1, 0)],
            discount=math.exp(-tournament.market.rate * timeline.times[day]),
            share_of_year=1 / timeline.trading_days_in[today.year],
            operating=day < timeline.operating_days,
            allocation_year=allocations.get(day),
            due_year=deadlines.get(day),
            front_expiry=front_expiry(timeline.calendar, today),
        )
        for day, today in enumerate(timeline.dates)
    ]


def front_expiry(calendar: cs.Calendar, today: date) -> date:
    expiry = calendar.december_expiry(today.year)
    return expiry if expiry > today else calendar.december_expiry(today.year + 1)


def reverting_deviation(volatility: float, reversion: float, years: float) -> float:
    return volatility * math.sqrt((1 - math.exp(-2 * reversion * years)) / (2 * reversion))


def mixing_weights(correlations: dict) -> tuple[float, ...]:
    """The rows of gas and power in the Cholesky factor of (EUA, gas, power)."""
    gas_eua, power_eua = correlations["eua"]["gas"], correlations["eua"]["power"]
    gas_own = math.sqrt(1 - gas_eua**2)
    power_gas = (correlations["gas"]["power"] - gas_eua * power_eua) / gas_own
    return gas_eua, gas_own, power_eua, power_gas, math.sqrt(1 - power_eua**2 - power_gas**2)


class Prices:
    def __init__(self, market: cs.Market) -> None:
        self.rate = market.rate
        self.assets = market.assets
        self.mixing = mixing_weights(market.correlations)
        self.eua, self.gas, self.spread = (
            self.assets[name].process.price for name in ("eua", "gas", "power")
        )
        self.carry = market.rate
        self.power = self.power_price()

    def step(self, dt: float, eua: float, gas: float, power: float, carry: float) -> None:
        gas_eua, gas_own, power_eua, power_gas, power_own = self.mixing
        power = power_eua * eua + power_gas * gas + power_own * power
        gas = gas_eua * eua + gas_own * gas
        deviation = self.assets["eua"].process.volatility * math.sqrt(dt)
        self.eua *= math.exp(self.growth(dt) + deviation * eua - deviation**2 / 2)
        deviation = self.assets["gas"].process.volatility * math.sqrt(dt)
        self.gas *= math.exp(self.rate * dt + deviation * gas - deviation**2 / 2)

        law = self.assets["power"].process
        centre = math.log(law.level + law.shift) - law.volatility**2 / (4 * law.reversion)
        gap = (math.log(self.spread + law.shift) - centre) * math.exp(-law.reversion * dt)
        noise = reverting_deviation(law.volatility, law.reversion, dt) * power
        self.spread = math.exp(centre + gap + noise) - law.shift
        self.power = self.power_price()

        law = self.assets["eua"].carry
        gap = (self.carry - self.rate) * math.exp(-law.reversion * dt)
        self.carry = (
            self.rate + gap + reverting_deviation(law.volatility, law.reversion, dt) * carry
        )

    def power_price(self) -> float:
        weights = self.assets["power"].follows
        return self.spread + weights["gas"] * self.gas + weights["eua"] * self.eua

    def growth(self, years: float) -> float:
        law = self.assets["eua"].carry
        duration = (1 - math.exp(-law.reversion * years)) / law.reversion
        variance = years - duration - law.reversion * duration**2 / 2
        convexity = (law.volatility / law.reversion) ** 2 * variance / 2
        return self.rate * years + (self.carry - self.rate) * duration + convexity

    def future(self, today: date, expiry: date) -> float:
        return self.eua * math.exp(self.growth(max((expiry - today).days, 0) / 365))


class Books:
    """One strategy's cash, allowances and futures."""

    def __init__(self, firm: "Firm", strategy: str) -> None:
        self.firm, self.strategy, self.model = firm, strategy, firm.model
        self.asset = firm.model.prices.assets["eua"]
        self.cash, self.margin, self.peak_cash_need = firm.terms.opening_cash, 0.0, 0.0
        self.allowances, self.carried = 0.0, 0.0
        self.futures: dict[date, float] = {}
        self.marks: dict[date, float] = {}
        self.parts = dict.fromkeys(
            [
                "operations",
                "spot",
                "future",
                "spreads",
                "fees",
                "interest",
                "margin_financing",
                "penalties",
            ],
            0.0,
        )

    def step(self, day: Day, earned: float) -> None:
        self.accrue(day)
        if self.futures:
            self.settle_futures(day)
        if day.allocation_year is not None:
            self.allowances += self.firm.terms.allocation[day.allocation_year]
        if day.operating:
            self.credit("operations", earned)
        self.trade(day)
        if day.due_year is not None:
            self.surrender(day.due_year)
        self.margin = 0.0
        for expiry, units in self.futures.items():
            self.margin += abs(units) * self.marks[expiry] * self.asset.margin
        self.peak_cash_need = max(self.peak_cash_need, self.margin - self.cash)

    def credit(self, part: str, amount: float) -> None:
        self.cash += amount
        self.parts[part] += amount * self.model.day.discount

    def interest(self, balance: float, dt: float) -> float:
        terms = self.firm.terms
        return balance * math.expm1(
            (terms.deposit_rate if balance > 0 else terms.borrowing_rate) * dt
        )

    def accrue(self, day: Day) -> None:
        plain = self.interest(self.cash, day.dt)
        financing = self.interest(self.cash - self.margin, day.dt) - plain if self.margin else 0.0
        at_market_rate = self.cash * math.expm1(self.model.prices.rate * day.dt)
        self.cash += at_market_rate
        self.credit("interest", plain - at_market_rate)
        if financing:
            self.credit("margin_financing", financing)

    def settle_futures(self, day: Day) -> None:
        for expiry, units in list(self.futures.items()):
            price = self.model.prices.future(day.date, expiry)
            self.credit("future", units * (price - self.marks[expiry]))
            self.marks[expiry] = price
            if expiry <= day.date:
                self.credit("spot", -units * price)
                self.allowances += self.futures.pop(expiry)

    def trade(self, day: Day) -> None:
        target = self.allowances
        if day.due_year is not None:
            target = max(target, self.firm.emitted[day.due_year] + self.carried)
        if self.strategy == "as_emitted":
            target = max(target, self.uncovered(day))
        if target > self.allowances:
            self.pay_costs(target - self.allowances)
            self.credit("spot", (self.allowances - target) * self.model.prices.eua)
            self.allowances = target
        if self.strategy == "futures_as_emitted":
            units = max(self.uncovered(day) - self.allowances, 0.0)
            if change := units - self.futures.get(day.front_expiry, 0.0):
                self.pay_costs(abs(change))
                self.futures[day.front_expiry] = units
                self.marks[day.front_expiry] = self.model.prices.future(day.date, day.front_expiry)

    def uncovered(self, day: Day) -> float:
        owed = self.carried
        for year, tonnes in self.firm.emitted.items():
            if year <= day.date.year:
                owed += tonnes - self.firm.allocation_to_come.get(year, 0.0)
        return owed

    def pay_costs(self, volume: float) -> None:
        self.credit("spreads", -volume * self.asset.costs.spread / 2)
        self.credit("fees", -volume * self.asset.costs.fee)

    def surrender(self, year: int) -> None:
        owed = self.firm.emitted[year] + self.carried
        used = min(owed, self.allowances)
        self.allowances -= used
        self.carried = owed - used
        self.credit("penalties", -self.carried * self.model.rules.penalty_in(year))

    def result(self) -> float:
        net = self.allowances - self.carried - sum(self.firm.emitted.values())
        volume = abs(net) + sum(map(abs, self.futures.values()))
        costs = volume * (self.asset.costs.spread / 2 + self.asset.costs.fee)
        return self.model.day.discount * (self.cash + net * self.model.prices.eua - costs)


class Firm(mesa.Agent):
    def __init__(self, model: "PathModel", spec: cs.Emitter, terms, strategies: list[str]) -> None:
        super().__init__(model)
        self.spec, self.terms = spec, terms
        self.emitted = dict.fromkeys(terms.years, 0.0)
        self.allocation_to_come = dict(terms.allocation)
        self.cash_without_ets = terms.opening_cash
        self.books = {name: Books(self, name) for name in strategies}

    def operate(self, day: Day) -> tuple[float, float]:
        raise NotImplementedError

    def step(self) -> None:
        day, earned = self.model.day, 0.0
        if day.operating:
            emissions, earned = self.operate(day)
            self.emitted[day.date.year] += emissions
        rate = self.terms.deposit_rate if self.cash_without_ets > 0 else self.terms.borrowing_rate
        self.cash_without_ets = self.cash_without_ets * math.exp(rate * day.dt) + earned
        if day.allocation_year is not None:
            del self.allocation_to_come[day.allocation_year]
        for books in self.books.values():
            books.step(day, earned)
        if day.due_year is not None:
            del self.emitted[day.due_year]


class Steel(Firm):
    cycle = years = 0.0

    def operate(self, day: Day) -> tuple[float, float]:
        volatility, reversion = self.spec.demand_volatility, self.spec.demand_reversion
        if day.dt:
            noise = reverting_deviation(volatility, reversion, day.dt) * self.model.draws[4]()
            self.cycle = self.cycle * math.exp(-reversion * day.dt) + noise
            self.years += day.dt
        demand = math.exp(
            self.cycle - reverting_deviation(volatility, reversion, self.years) ** 2 / 2
        )
        emissions = earned = 0.0
        for product in self.spec.products.values():
            margin = product.price - product.cost
            share = (margin - product.intensity * self.model.prices.eua) / product.cost_rise
            share = min(max(share, 0.0), 1.0)
            made = min(product.demand * demand, product.capacity) * day.share_of_year * share
            emissions += made * product.intensity
            earned += made * (margin - product.cost_rise * share / 2)
        return emissions, earned


class Plant(Firm):
    def operate(self, day: Day) -> tuple[float, float]:
        spec, prices = self.spec, self.model.prices
        intensity = spec.emission_factor / spec.efficiency
        spread = prices.power - prices.gas / spec.efficiency - spec.variable_cost
        if spread <= intensity * prices.eua:
            return 0.0, 0.0
        return spec.capacity * intensity, spec.capacity * spread


class PathModel(mesa.Model):
    """`shocks` holds one list for each of SHOCKS; without it the model draws its own."""

    def __init__(
        self,
        tournament: cs.Tournament,
        days: list[Day],
        terms: dict,
        seed: int,
        shocks: list[list[float]] | None = None,
    ) -> None:
        super().__init__(rng=seed)
        self.rules, self.prices, self.days = tournament.rules, Prices(tournament.market), days
        self.draws = [iter(each).__next__ for each in shocks] if shocks else [self.random.gauss] * 5
        self.firms = {
            name: (Steel if isinstance(spec, cs.SteelCompany) else Plant)(
                self, spec, terms[name], list(tournament.strategies)
            )
            for name, spec in tournament.agents.items()
        }

    def step(self) -> None:
        self.day = self.days[self.steps - 1]
        if self.day.dt:
            eua, gas, power, carry, _ = self.draws
            self.prices.step(self.day.dt, eua(), gas(), power(), carry())
        self.agents.do("step")
        self.running = self.steps < len(self.days)
