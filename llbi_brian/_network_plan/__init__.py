"""The network as plain data, apart from Brian2.

A `Setup` says what to run. Its `Layout` is all that generated code depends on, and its values
are the numbers that are passed at run time. So a cached build needs no Brian2 objects at all.
"""
