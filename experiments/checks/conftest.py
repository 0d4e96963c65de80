"""The slow tests have the settings and fixtures of the quick ones. Usage: make test-slow"""

import tests.conftest  # noqa: F401  It must come before JAX.

# isort: split
from tests.estim.conftest import (  # noqa: F401
    command,
    dynare,
    fit,
    keynesian,
    project,
    unbroken,
    variant,
    wait_for,
)
from tests.estim.workers.test_cluster import client, cluster  # noqa: F401
from tests.solver.conftest import closed_forms, linear_quadratic, reference, worst_error  # noqa: F401
