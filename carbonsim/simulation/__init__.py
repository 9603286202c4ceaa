"""The Mesa model, tournaments, their results, and experiment files."""
