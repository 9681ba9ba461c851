"""Breaths, and their rate."""
