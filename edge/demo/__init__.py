"""`bednode demo` and `bednode board --demo`: simulated sleepers, real nodes and an embedded broker."""
