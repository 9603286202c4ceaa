"""What the trades rest on, other than the wish to hedge."""

from collections.abc import Iterator, Sequence

from carbonsim.instruments.base import mid_price
from carbonsim.markets.market import Market
from carbonsim.report.cells import listed
from carbonsim.risk.measures import mean_cvar
from carbonsim.strategies.cover.problem import Amounts
from carbonsim.studies.hedge.choice import Chooser
from carbonsim.studies.hedge.cover_ratio import cover_through
from carbonsim.studies.listing import Listing

# Of the expected emissions.
_MATERIAL_CHANGE = 0.02
# Of the underlying price: about half a point of volatility on an option of one year.
_MATERIAL_EDGE = 0.002


def drift_doubts(
    market: Market,
    chooser: Chooser,
    neutral: Chooser,
    amounts: Amounts,
    aversion: float,
    alpha: float,
) -> Iterator[str]:
    """`neutral` has the same problem with no drift."""
    other = neutral.best_in_lots(aversion)
    moved = sum(abs(amounts[name] - other[name]) for name in chooser.held)
    drifts = listed(
        [
            f"{name} {drift:+.1%} a year"
            for name in market.assets
            if (drift := market.asset(name).process.drift) is not None
        ]
    )
    emissions = sum(each.emissions for each in cover_through(chooser.cover).values() if each.last)
    if moved <= _MATERIAL_CHANGE * emissions:
        yield f"The costs assume a drift ({drifts}). The trades would be much the same without it."
        return
    scores = [mean_cvar(neutral.cover.results(each), aversion, alpha) for each in (other, amounts)]
    trades = [
        f"{'buy' if units > 0 else 'sell'} {abs(units):,.0f} of {each}"
        for each, units in neutral.trades(other).items()
    ]
    yield (
        f"These trades rest on the assumed drift ({drifts}), so they are in part a bet. If futures "
        f"are fair instead, it is best to {listed(trades) or 'do nothing'}, and these trades "
        f"score {scores[0] - scores[1]:,.0f} EUR worse than that."
    )


def price_doubts(listings: Sequence[Listing], chooser: Chooser, amounts: Amounts) -> Iterator[str]:
    opening, trades = chooser.cover.gains.record.preparation.opening, chooser.trades(amounts)
    spot, modelled = float(mid_price(chooser.cover.allowance, opening)[0]), []
    for listing in listings:
        if not (units := trades.get(listing.instrument)):
            continue
        if not (deal := listing.quoted):
            modelled.append(str(listing.instrument))
            continue
        side, own = (1 if units > 0 else -1), float(mid_price(listing.instrument, opening)[0])
        paid = deal.mid + side * deal.cost
        if side * (own - paid) > _MATERIAL_EDGE * spot:
            yield (
                f"{listing.instrument} is {'bought' if side > 0 else 'sold'} at {paid:.2f}, where "
                f"the price model makes it worth {own:.2f}. That gap adds "
                f"{units * (own - paid):,.0f} EUR to the expected gain, and is there only if the "
                "model's volatility and curve are right."
            )
    if modelled:
        yield (
            f"The price of {listed(modelled)} is the model's, not a quote. Give bid and ask under "
            "[[hedge.listings]] before trading."
        )
