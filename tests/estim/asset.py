"""A price that discounts an AR(1) dividend: price = level / (1 - beta) + z / (1 - beta rho).

Tests copy this file beside their run files. Two parameters do harm on request: an evaluation
kills its worker where rho equals `deadly`, and never returns where rho equals `endless`.
"""

import functools
import itertools
import os
import signal
import time

import distributed

from estim import Run
from solver import model


@model
def asset(m):
    p = m.parameters(rho=0.5, sigma=1.0, beta=0.9, level=1.0, deadly=-9.0, endless=-9.0)
    m.ranges(sigma=(0, float("inf")))
    z = m.ar1("z", shock="news", persistence=p.rho, sd=p.sigma)
    price = m.scalar("price")
    m.equation("pricing", price, p.level + z + p.beta * price.lead)


def trapped(evaluate):
    calls = itertools.count()

    @functools.wraps(evaluate)
    def evaluate_or_fail(run, values=None, solution=None):
        if run.model.name == "asset":
            at = run.parameters | dict(values or {})
            if at["rho"] in (at["deadly"], at["endless"]):
                distributed.get_worker()  # Outside a worker this raises, which is harm enough.
                if at["rho"] == at["deadly"]:
                    os.kill(os.getpid(), signal.SIGKILL)
                time.sleep(3600)
            if "ASSET_CALLS" in os.environ:  # Slow, and sure to be still running when killed.
                time.sleep(0.002 if next(calls) < int(os.environ["ASSET_CALLS"]) else 3600)
        return evaluate(run, values, solution)

    return evaluate_or_fail


# This file is run again at each load, and a test may have put in an evaluation of its own.
if Run.evaluate.__module__ == Run.__module__ and not hasattr(Run.evaluate, "__wrapped__"):
    Run.evaluate = trapped(Run.evaluate)
