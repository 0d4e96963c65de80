"""A long chain, and runs that lose many workers. Usage: make test-slow"""

import numpy as np
import pytest

from tests.estim.workers.test_cluster import assert_marked_alone


def test_a_chain_from_the_mode_is_dynares(keynesian, dynare, variant, fit, tmp_path):
    extra = '\n[sampler]\nstart = "mode"\nsteps = 260\nwarmup = 60\n[results]\ndraws = 0'
    tree, expected = fit(variant(keynesian, extra=extra), tmp_path / "x.zarr"), dynare["posterior"]
    chain, table = expected["rwmh"], tree["summary"].to_dataset()
    for name, mean in chain["mean"].items():
        row = table.sel(parameter=name)
        assert abs(row["mean"] - mean) < 4 * np.hypot(row["mcse"], chain["mcse_mean"][name])
    mode = tree["results/mode"]["mode"].to_series().to_dict()
    assert mode == pytest.approx(expected["mode"]["parameters"], abs=1e-4)
    # Dynare's value has a Monte Carlo error too, which it does not state.
    harmonic = tree["results/evidence"]["harmonic_mean"].item()
    assert harmonic == pytest.approx(
        chain["modified_harmonic_mean_log_marginal_likelihood"], abs=0.2
    )
    bridged = tree["results/evidence"]["log_marginal_likelihood"].item()
    assert bridged == pytest.approx(
        chain["modified_harmonic_mean_log_marginal_likelihood"], abs=0.2
    )
    first = tree["warmup_posterior"]["sigma_m"].isel(draw=0)
    assert 0.5 < first.std() / chain["std"]["sigma_m"] < 2


def test_points_that_kill_or_hang_their_worker_are_marked_alone(project, unbroken, command, client):
    assert_marked_alone(["deadly", "endless"], project, unbroken, command, client)
