"""The allowance that cannot be banked: worthless if the market ends long, and dear if short."""
