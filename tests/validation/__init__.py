"""The validation run: random trades, priced by Snell and by solvers that share no code with it.

    python -m tests.validation --help

`families/` draws the trades and `solvers/` gives the true values. Each finds its modules by itself,
so a new model or product needs one new file in each, and no change here.
"""
