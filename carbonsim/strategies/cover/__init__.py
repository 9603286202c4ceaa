"""The mean-CVaR cover of a firm's emissions: scenarios, the programme, and a policy over time."""
