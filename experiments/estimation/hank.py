"""The mode of hank.toml, and how much of each series the model accounts for there.

python experiments/estimation/hank.py
"""

from pathlib import Path

from estim import prepare_process

if __name__ == "__main__":
    prepare_process()
    import estim

    run = estim.load(Path(__file__).with_name("hank.toml"))
    found = estim.mode(run)
    print(found[["mode", "sd"]].to_pandas().round(5))
    print(
        {key: round(found[key].item(), 2) for key in ("loglik", "laplace")}, found.attrs, flush=True
    )

    values, data = found["mode"].to_series().to_dict(), run.data.table
    explained = 1 - ((data - run.smooth(values).fitted) ** 2).mean() / data.var(ddof=0)
    moments = run.solve(values).moments()
    for name, scalar in zip(data, run.counterparts.scalars, strict=True):
        i = moments.names.index(scalar)
        print(
            f"{name:10} sd: data {data[name].std():.5f}, model {moments.standard_deviation[i]:.5f};"
            f" explained {explained[name]:.2f}; steady state {moments.mean[i]:.3f}"
        )
