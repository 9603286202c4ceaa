"""What to trade today, from one firm's holdings and its broker's quotes."""
