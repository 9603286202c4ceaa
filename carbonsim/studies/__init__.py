"""Whole questions answered in one call, each with a result that can show itself."""
