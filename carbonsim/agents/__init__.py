"""Firms: what they emit and earn, their books, and their compliance."""
