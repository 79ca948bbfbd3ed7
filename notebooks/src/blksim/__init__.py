"""Run blksim, and load its results into pandas or Arrow.

    import blksim
    from blksim import plot

    print(blksim.advise("sda"))

    blksim.run("compare", "sda", scheduler=["none", "bfq"], output="out")
    plot.trade_off(blksim.load("out").runs)

The names below and those in `blksim.plot` are the whole interface.
"""

from blksim._advice import Advice, advise
from blksim._cluster import run_on_cluster
from blksim._command import run
from blksim._errors import BlksimError, BlksimWarning
from blksim._results import Results, load

__all__ = ["Advice", "BlksimError", "BlksimWarning", "Results", "advise", "load", "run", "run_on_cluster"]
