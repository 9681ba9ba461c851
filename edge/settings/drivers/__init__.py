"""The hardware drivers. Each has one module here, which holds all that the rest of `edge` knows of it."""
