"""The agents and strategies of an experiment, stepped through actual prices."""
