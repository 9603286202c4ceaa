"""Trading rules, and the view of the world they are given."""
