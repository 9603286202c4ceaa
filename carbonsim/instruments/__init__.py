"""Things that can be traded: a price and a payoff each."""
