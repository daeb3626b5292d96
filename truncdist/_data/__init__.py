"""The one record of the data: weighted intervals, seen through windows, with their covariates.

`reading` makes a `Sample` of what a caller passes, whatever is fitted to it. `ties` and `bins`
return the sentences of a warning: the samples concerned, the cause, and the call that mends it.
docs/methods.md states their rules, and docs/coverage.md how often they fire on sound data.
"""
