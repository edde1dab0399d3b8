import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import ecosde
from ecosde.ensembles.estimators.sample import beta_interval, binomial_interval
from ecosde.ensembles.running.planning import make_plan
from ecosde.ensembles.running.pool import ThreadPool
from ecosde.ensembles.running.request import Request, run_paths

HERD = ecosde.load("herd")


@pytest.mark.parametrize(
    ("mu", "xi", "means", "their_error"),
    [
        (0.4, 0.5, [1.3283, 1.2846], 0),
        (0.9, 0.5, [1.3230, 2.0307], 0),
        (0.9, 0.1, [0.697, 1.969], 0.001),
    ],
)
@pytest.mark.parametrize("scheme", ["split", "euler", "milstein"])
def test_herd_means(mu, xi, means, their_error, scheme):
    model = HERD.with_params(mu=mu, xi1=xi, xi2=xi)
    dt = 0.01 if scheme == "split" else 0.004  # a first-order scheme needs a shorter step
    table = ecosde.simulate(model, paths=4096, seed=1, scheme=scheme, dt=dt).summary()
    assert (abs(table["mean"] - means) < 4 * np.hypot(table["se"], their_error)).all()


@pytest.mark.parametrize(("events", "trials"), [(0, 1), (0, 10**6), (3, 50), (667, 1000), (9, 9)])
def test_simulates_interval_is_that_of_statsmodels(events, trials):
    assert beta_interval(events, trials) == pytest.approx(binomial_interval(events, trials), 1e-10)


def test_no_number_depends_on_the_threads():
    one, two, seven = (
        ecosde.simulate(HERD, paths=3000, t_end=20, seed=3, threads=n).to_xarray()
        for n in (1, 2, 7)
    )
    assert one.identical(two)
    assert one.identical(seven)


def test_a_path_depends_only_on_the_seed_and_its_index():
    def paths(count, seed, **settings):
        return ecosde.simulate(
            HERD, paths=count, t_end=20, dt=0.01, seed=seed, **settings
        ).per_path()

    assert paths(1001, 3, records=7, keep=0).iloc[:2000].equals(paths(1000, 3))
    assert len({*paths(1000, 3)["final"], *paths(1000, 4)["final"]}) == 4000
    plan, pool = make_plan(HERD, t_end=20, dt=0.01, seed=3), ThreadPool()
    shifted = run_paths(Request(plan, 100, first=37), pool).outcomes
    assert shifted.tobytes() == run_paths(Request(plan, 137), pool).outcomes[37:].tobytes()


def test_a_seed_is_drawn_printed_and_enough_to_repeat_the_run():
    run, other = (ecosde.simulate(HERD, paths=10, t_end=1.7, dt=0.03) for _ in "ab")
    assert run.seed != other.seed
    assert f"seed {run.seed}" in str(run)
    assert ecosde.simulate(run.model, **run.settings).to_xarray().identical(run.to_xarray())


def test_streamed_statistics_are_those_of_the_whole_paths():
    run = ecosde.simulate(HERD, paths=300, t_end=10, burn_in=4, seed=1, keep=300, below=0.25)
    data = run.to_xarray()
    kept = data["kept"].rename(kept_path="path", kept_time="time")
    recorded, late = kept.sel(time=data["time"]), kept.sel(time=slice(4, None))
    wanted = {
        "mean": recorded.mean("path"),
        "sd": recorded.std("path", ddof=1),
        "se": recorded.std("path", ddof=1) / np.sqrt(300),
        "band": recorded.quantile(data["level"].values, "path"),
        "final": kept.isel(time=-1),
        "time_mean": late.integrate("time") / 6,
        "time_square": (late**2).integrate("time") / 6,
        "growth": np.log(late.isel(time=-1) / late.isel(time=0)) / 6,
    }
    for name, values in wanted.items():
        np.testing.assert_allclose(data[name], values, rtol=1e-9, atol=1e-13, err_msg=name)
    on_the_grid = kept["time"].where(kept < 0.25, np.inf).min("time")
    assert (data["first_below"] <= on_the_grid).all()
    assert (data["first_below"] < on_the_grid).any()


@pytest.mark.parametrize("engine", ["numba", "sdeint"])
def test_half_the_step_follows_the_same_brownian_paths(engine):
    plan = make_plan(HERD, t_end=1.01, dt=0.01, seed=1, engine=engine, scheme="euler")
    pool = ThreadPool()
    coarse, fine = (
        run_paths(Request(each, 70, keep_increments=True), pool).increments
        for each in (plan, plan.halved())
    )
    np.testing.assert_allclose(fine[:, ::2] + fine[:, 1::2], coarse, atol=1e-14)
    assert abs(fine.var() / 0.005 - 1) < 4 * np.sqrt(2 / fine.size)


def test_memory_does_not_grow_with_the_steps():
    peaks = []
    for t_end in (1, 100, 1000):  # the first run loads the kernel
        tracemalloc.start()
        ecosde.simulate(HERD, paths=512, t_end=t_end, dt=0.01, seed=1, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_long_path_and_leaves_no_file(tmp_path):
    import signal

    arguments = ["simulate", "herd", "--paths", "64", "--t-end", "1e8", "--dt", "0.01"]
    arguments += ["--out", tmp_path / "a.nc"]
    with subprocess.Popen(
        [sys.executable, "-m", "ecosde", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert process.stderr.readline().startswith("simulate: ")
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert list(tmp_path.iterdir()) == []
