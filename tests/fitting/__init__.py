"""Fits the weights of edge/night/life/model.py. See docs/signals.md."""
