import json
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import estim
import solver
from estim._estimation import plan
from estim._estimation.posterior import likelihood_at


def by_quadrature(project):
    """The posterior's mean and sd of each parameter."""
    rho, sigma = np.meshgrid(np.arange(0.0005, 1, 0.001), np.arange(0.2, 1.2, 0.005))
    weight = np.exp(project.loglik(rho, sigma)) * stats.gamma.pdf(sigma, 4, scale=0.25)
    moments = {}
    for name, grid in {"rho": rho, "sigma": sigma}.items():
        mean = np.average(grid, weights=weight)
        moments[name] = mean, np.sqrt(np.average((grid - mean) ** 2, weights=weight))
    return moments


def test_the_posterior_is_that_of_quadrature(project, cli):
    project.edit("walkers = 8\nsteps = 40\nwarmup = 20", "walkers = 16\nsteps = 260\nwarmup = 60")
    result = cli("fit", project.run, "--out", project.out, "--workers", 0)
    assert result.code == 0
    assert "\nconverged" in result.out and "explosive" in result.out
    assert "260/260 steps" in result.err

    table = json.loads(cli("status", project.out, "--json").out)
    for name, (mean, sd) in by_quadrature(project).items():
        assert abs(table["mean"][name] - mean) < 4 * table["mcse"][name]
        assert table["sd"][name] == pytest.approx(sd, rel=0.15)
    assert sum(table["proposals"].values()) == 16 * 260


def test_the_store_has_arviz_groups(project, unbroken):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        tree = xr.open_datatree(unbroken["fit"], engine="zarr")
    assert list(arviz.summary(tree["posterior"].to_dataset()).index.sort_values()) == [
        "rho",
        "sigma",
    ]
    assert list(xr.open_datatree(unbroken["fit"])["posterior"].data_vars) == ["rho", "sigma"]
    for prefix in ("", "warmup_"):
        draws, scores = tree[f"{prefix}posterior"], tree[f"{prefix}sample_stats"]
        assert draws.rho.dims == ("chain", "draw") and draws.rho.shape == (8, 20)
        rho, sigma = draws.rho.values, draws.sigma.values
        log_prior = stats.gamma.logpdf(sigma, 4, scale=0.25) - np.log(1.2)
        np.testing.assert_allclose(scores.loglik, project.loglik(rho, sigma), rtol=1e-9)
        np.testing.assert_allclose(scores.lp, project.loglik(rho, sigma) + log_prior, rtol=1e-9)
    np.testing.assert_array_equal(tree["observed_data"].dividend, project.dividends)
    assert tree["observed_data"].date.values[0] == "1990"
    assert tree.attrs["run_file"] == project.run.read_text()


@pytest.mark.parametrize("steps", [1, 3, 12])
def test_a_short_chain_gets_a_table_marked_unconverged(project, cli, steps):
    project.edit("steps = 40\nwarmup = 20", f"steps = {steps}")
    result = cli("fit", project.run, "--out", project.out, "--workers", 0)
    assert result.code == 0
    assert "NOT CONVERGED" in result.out and "unconverged" in result.out
    assert "nan" not in result.out
    assert "It needs about steps = " in result.err
    assert json.loads(cli("status", project.out, "--json").out)["steps_needed"] > 100


def test_more_steps_extend_the_chain_and_keep_its_warmup(project, unbroken):
    project.edit("steps = 40", "steps = 23")
    project.call("fit")
    project.edit("steps = 23\nwarmup = 20", "steps = 40")
    # Neither comments nor the order of the priors are part of the run.
    first = 'rho = { dist = "uniform", lower = 0, upper = 1.2 }\n'
    project.edit(first, "# moved\n")
    project.edit("\n[sampler]", f"{first}\n[sampler]")
    project.call("fit")
    project.assert_equals(unbroken["fit"])


def test_without_steps_the_chain_goes_on_until_it_converges(project):
    project.edit("warmup = 20", "warmup = 20\nwalkers = 16")
    project.edit("walkers = 8\nsteps = 40\n", "")
    run = estim.load(project.run)
    vars(run.settings.sampler)["steps"] = 25  # The default, made short.
    table = estim.fit(run, project.out, workers=0, progress=False)["summary"]
    assert table.converged and table.done > 25
    assert estim.fit(run, project.out, workers=0)["summary"].done == table.done


def test_a_fit_from_an_earlier_one_is_the_new_posterior(project, cli):
    project.edit('"annual"', '"annual"\nsample = ["1990", "2005"]')
    project.edit('sigma = { dist = "gamma", mean = 1, sd = 0.5 }', "")
    earlier = project.folder / "earlier.zarr"
    project.call("fit", earlier)
    project.edit('sample = ["1990", "2005"]', "")
    project.edit("[priors]", '[priors]\nsigma = { dist = "gamma", mean = 1, sd = 0.5 }')
    project.edit("walkers = 8\nsteps = 40\nwarmup = 20", "walkers = 16")
    arguments = ("fit", project.run, "--out", project.out, "--workers", 0)
    assert cli(*arguments, "--from", earlier).code == 0
    table = project.status()
    assert table.converged and table.done < 600
    for name, (mean, _) in by_quadrature(project).items():
        row = table.sel(parameter=name)
        assert abs(row["mean"] - mean) < 4 * row["mcse"]
    assert cli(*arguments).code == 0 and project.done() == table.done
    for start, message in [(project.out, "both"), (project.run, "not an estim store")]:
        assert message in cli(*arguments, "--from", start).err
    project.edit("lower = 0, upper = 1.2", "lower = -0.9, upper = -0.8")
    project.edit("walkers = 16", "walkers = 8\nsteps = 10")
    outside = project.call("fit", project.folder / "other.zarr", start_from=earlier)
    assert outside["posterior/rho"].max() < -0.8


def test_a_store_goes_on_with_the_method_that_began_it(project):
    project.edit("steps = 40", 'steps = 25\nmethod = "emcee"')
    project.call("fit")
    project.edit("steps = 25", "steps = 40")
    whole = project.folder / "whole.zarr"
    assert project.call("fit", whole)["sampler"].method == "emcee"
    project.edit('"emcee"', '"crank_nicolson"')
    with pytest.raises(estim.InputError, match=r"sampler\.method"):
        project.call("fit")
    project.edit('method = "crank_nicolson"', "")
    project.call("fit")
    project.assert_equals(whole)


def test_an_ensemble_that_has_lost_a_mode_has_not_converged(project, cli, monkeypatch):
    def two_modes(run, values=None):
        gaps = (np.array([0.2, 1.0]) - values["rho"]) / 0.01
        return np.logaddexp(*(-(gaps**2) / 2)), solver.Status.OK, 0

    monkeypatch.setattr(estim.Run, "evaluate", two_modes)
    project.edit("walkers = 8\nsteps = 40", 'start = "parameters"\nsteps = 150')
    project.edit("warmup = 20", "warmup = 60")
    project.edit("mode = false", "mode = true")
    result = cli("fit", project.run, "--out", project.out, "--workers", 0, "--set", "rho=0.2")
    assert "NOT CONVERGED" in result.out and "unconverged" not in result.out
    assert "no draws at a mode with about 50%" in result.err
    assert not project.status().converged


def test_fewer_steps_lose_nothing(project, unbroken):
    shutil.copytree(unbroken["fit"], project.out)
    project.edit("steps = 40", "steps = 30")
    with pytest.warns(estim.EstimWarning) as caught:
        estim.fit(project.run, project.out, workers=0)
    assert "all are kept" in str(caught[0].message)
    project.assert_equals(unbroken["fit"])


def test_a_chain_crosses_its_chunks(project, unbroken, monkeypatch):
    monkeypatch.setattr("estim._estimation.chain.STEPS_PER_CHUNK", 7)
    project.call("fit")
    project.assert_equals(unbroken["fit"])


def test_grid_concerns_are_reported(project, cli, monkeypatch):
    evaluate = estim.Run.evaluate

    def concerned(run, values=None):
        edge = solver.Concern.EDGE if values["sigma"] > 0.4 else solver.Concern(0)
        return evaluate(run, values)._replace(concerns=edge)

    monkeypatch.setattr(estim.Run, "evaluate", concerned)
    result = cli("fit", project.run, "--out", project.out, "--workers", 0)
    sigma = xr.open_zarr(project.out, group="posterior", consolidated=False).sigma
    count = int((sigma > 0.4).sum())
    assert f"{count} of 160 posterior draws" in result.err
    assert f"draws with grid concerns: {count} edge" in result.out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("walkers = 8", "walkers = 3", "sampler.walkers"),
        ("seed = 3", 'method = "crank_nicolson"\nstart = "mode"', 'start needs method = "emcee"'),
        ("warmup = 20", "warmup = 40", "must be less than steps"),
        (
            "steps = 40",
            "steps = 1_000_000_000",
            "1,024.0 GB of memory. The limit is 8 GB; max_memory_gb",
        ),
        ('dist = "gamma"', 'dist = "normal"', "priors.sigma: 'sigma' must lie between 0 and inf"),
        ('[observables.dividend]\ncolumn = "z"\nvariable = "z"', "", "no [observables]"),
    ],
)
def test_bad_input_leaves_nothing(project, cli, old, new, message):
    project.edit(old, new)
    result = cli("fit", project.run, "--out", project.out, "--workers", 0)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert not list(project.folder.glob("*out.zarr*"))


def test_a_thin_tail_outside_the_range_is_rejected_draw_by_draw(project):
    project.edit('"gamma", mean = 1, sd = 0.5', '"normal", mean = 1, sd = 0.42')
    project.set_sweep('[sweep]\ndesign = "prior"\npoints = 400\nsave = ["loglik"]')
    found = project.call("sweep")["sweep"]
    negative = found["sigma"].values < 0
    assert negative.any()
    assert np.array_equal(found["status"].values == solver.Status.OUTSIDE_PRIOR, negative)
    run = estim.load(project.run)
    assert likelihood_at(["sigma"], run, [-0.5]) == (-np.inf, solver.Status.OUTSIDE_PRIOR, 0)


def test_a_prior_without_solutions_exits_1(project, cli):
    project.edit("lower = 0,", "lower = 1.1,")
    result = cli("fit", project.run, "--out", project.out, "--workers", 0)
    assert result.code == 1 and "explosive" in result.err
    assert not project.out.exists()


@pytest.mark.parametrize(
    ("seconds", "steps", "workers"), [(1e-4, 10**5, 0), (0.02, 10, 0), (0.02, 2000, 4)]
)
def test_workers_are_started_only_where_they_pay(project, monkeypatch, seconds, steps, workers):
    monkeypatch.setattr(plan, "_seconds_per_evaluation", lambda run: seconds)
    monkeypatch.setattr(plan, "local_capacity", lambda: 16)
    assert plan.fastest_workers(estim.load(project.run), steps) == workers


def test_status_runs_no_model_code_and_needs_no_jax(unbroken):
    script = (
        "import sys; sys.modules['jax'] = None\n"  # Barred, as ArviZ 1 imports it if it can.
        "import estim\n"
        "assert [estim.status(path).attrs['state'] for path in sys.argv[1:]] == ['finished'] * 2\n"
        "assert not [name for name in sys.modules if name.startswith(('jaxlib', 'estim_model'))]"
    )
    subprocess.run([sys.executable, "-c", script, *unbroken.values()], check=True)
