"""Price processes, the futures curve, the smile, the calendar and the rules of the ETS."""
