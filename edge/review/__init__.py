"""Looks back over stored nights: what was raised, what nearly was, and what other limits would do."""
