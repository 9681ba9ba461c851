"""Breaths, and pauses in them."""
