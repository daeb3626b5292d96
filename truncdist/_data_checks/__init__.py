"""The checks on the data that every fit goes through, whichever engine made it.

Each returns the sentences of a warning: the samples concerned, the cause, and the call that mends
it. docs/imperfect-data.md states the rules, and how often they fire on sound data.
"""
