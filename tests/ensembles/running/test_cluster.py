"""A real scheduler and worker processes, all on loopback."""

import contextlib
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import psutil
import pytest
import xarray as xr

import ecosde

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:.*few paths carry:ecosde.EcosdeWarning")

SWEEP = {"vary": ["mu=0,0.9", "xi1,xi2=0:1:3"], "paths": 300, "t_end": 10, "seed": 2}


def scheduler_on_loopback():
    return distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and two workers that each start in an empty folder."""
    options = (
        "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny --nthreads 1"
    )
    with contextlib.ExitStack() as stack:
        address = stack.enter_context(scheduler_on_loopback()).scheduler_address
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        line = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options.split()]
        for _ in range(2):
            home = tmp_path_factory.mktemp("worker")
            worker = subprocess.Popen([*line, "--local-directory", home], cwd=home)
            stack.enter_context(worker)
            stack.callback(worker.kill)
        client.wait_for_workers(2, timeout=120)
        yield client


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.summary(), other.summary(), check_exact=True)
    pd.testing.assert_frame_equal(one.trend(), other.trend(), check_exact=True)


@pytest.mark.slow
def test_a_sweep_is_identical_to_the_threaded_one(cluster, cli):
    threaded = ecosde.sweep("herd", **SWEEP)
    assert_same(ecosde.sweep("herd", client=cluster, **SWEEP), threaded)
    options = "--vary mu=0,0.9 --vary xi1,xi2=0:1:3 --paths 300 --t-end 10 --seed 2 --json"
    printed = cli("sweep", "herd", *options.split(), "--scheduler", cluster.scheduler.address)
    assert printed.json == threaded.to_dict()
    assert sum(cluster.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 2


def test_one_ensemble_is_identical_to_the_threaded_one(cluster):
    options = {"paths": 20_001, "t_end": 10, "seed": 2}
    spread = ecosde.simulate("herd", client=cluster, **options)
    xr.testing.assert_identical(spread.to_xarray(), ecosde.simulate("herd", **options).to_xarray())


def test_splitting_is_identical_to_the_threaded_one(cluster):
    options = {"method": "splitting", "species": "P", "t_end": 4, "precision": 0.2, "seed": 2}
    spread = ecosde.extinction("herd", client=cluster, **options)
    assert spread.summary().loc["P", "resolved"]
    assert spread.to_dict() == ecosde.extinction("herd", **options).to_dict()


@pytest.mark.filterwarnings("ignore:the indices have standard errors")
def test_sensitivities_are_identical_to_the_threaded_ones(cluster):
    options = {"vary": ["N=0.1:1", "P=0.1:1"], "t_end": 2, "sets": 2000, "paths": 8, "seed": 2}
    spread = ecosde.sensitivity("herd", client=cluster, **options)
    assert spread.varies
    assert spread.to_dict() == ecosde.sensitivity("herd", **options).to_dict()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
def test_jumps_events_inputs_and_draws_are_identical_to_the_threaded_ones(cluster):
    model = ecosde.Model(
        start={"X": 10},
        parameters={"a": 1, "d": 0.5},
        inputs={"rain": {"times": [0, 3, 6], "values": [5, 15, 10]}},
        reactions={
            "arrival": {"rate": "a*rain", "change": {"X": 1}},
            "death": {"rate": "d*X", "change": {"X": -1}},
        },
        events={"storm": {"rate": 0.3, "set": {"X": "floor(X/2)"}}},
        outputs={"twice": "2*X"},
        priors={"a": "uniform(1, 3)"},
    )
    options = {"scheme": "exact", "uncertain": True, "paths": 300, "t_end": 6, "seed": 2}
    for command, own in [(ecosde.simulate, {}), (ecosde.sweep, {"vary": "d=0.5,1"})]:
        spread = command(model, client=cluster, **options, **own)
        assert spread.to_dict() == command(model, **options, **own).to_dict()


@pytest.mark.parametrize(
    ("stand_in", "cause"),
    [("another version", "a Dask worker has ecosde 0.0.1"), (None, "cannot import ecosde")],
)
def test_workers_without_the_same_ecosde_are_refused(cluster, tmp_path, stand_in, cause):
    def swap():
        import ecosde.ensembles.running.worker as module

        sys.real_cluster = module, module.build
        if stand_in:
            module.build = lambda: "0.0.1"
        else:
            sys.modules["ecosde.ensembles.running.worker"] = None

    def restore():
        module, module.build = sys.real_cluster
        sys.modules["ecosde.ensembles.running.worker"] = module

    cluster.run(swap)
    try:
        with pytest.raises(ecosde.EcosdeError, match=cause):
            ecosde.sweep("herd", client=cluster, out=tmp_path, **SWEEP)
    finally:
        cluster.run(restore)
    assert (tmp_path / "points.log").read_bytes() == b""


def test_an_exception_on_a_worker_fails_only_its_point(cluster):
    def break_one_point():
        import ecosde.ensembles.running.worker as module

        def faulty(task, sound=module.run_task):
            if task.plan.model.parameters["mu"] == 0.123:
                raise ZeroDivisionError("a fault")
            return sound(task)

        module.run_task = faulty

    cluster.run(break_one_point)
    with pytest.warns(ecosde.EcosdeWarning, match="a fault"):
        sweep = ecosde.sweep("herd", client=cluster, **SWEEP | {"vary": "mu=0,0.123,1"})
    assert list(sweep.summary()["failed"]) == [0, 300, 0]


@pytest.mark.slow
def test_a_worker_killed_midway_changes_nothing(cluster, tmp_path):
    sweep = SWEEP | {"vary": "mu=0:1:80", "paths": 192, "t_end": 100}
    tombstone, before = tmp_path / "tombstone", set(cluster.nthreads())

    def die_at_a_late_point():
        import ecosde.ensembles.running.worker as module

        def mortal(task, sound=module.run_task):
            if task.plan.model.parameters["mu"] > 0.7 and hasattr(task, "first"):  # not a pilot
                with contextlib.suppress(FileExistsError):  # only the first worker to get here
                    tombstone.touch(exist_ok=False)
                    psutil.Process().kill()
            return sound(task)

        module.run_task = mortal

    cluster.run(die_at_a_late_point)
    survived = ecosde.sweep("herd", client=cluster, out=tmp_path / "sweep", **sweep)
    assert len(before - set(cluster.nthreads())) == 1
    assert_same(survived, ecosde.sweep("herd", **sweep))


def test_a_scheduler_that_is_not_there(cli, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    out = tmp_path / "sweep"
    refused = cli("sweep", "herd", "--vary", "mu=0,1", "--scheduler", address, "--out", out)
    assert refused.code == 2
    assert f"cannot reach a Dask scheduler at '{address}'" in refused.err
    assert not out.exists()


def test_a_scheduler_without_workers_is_not_waited_on_for_ever(monkeypatch):
    monkeypatch.setenv("ECOSDE_WORKER_WAIT", "0.5")
    with scheduler_on_loopback() as empty, pytest.raises(ecosde.EcosdeError, match="no workers"):
        ecosde.sweep("herd", scheduler=empty.scheduler_address, **SWEEP)


def test_a_scheduler_that_stops_midway_ends_the_sweep_and_fails_no_point(tmp_path):
    with scheduler_on_loopback() as doomed:

        def stop_once_it_has_work():
            while not doomed.scheduler.tasks and doomed.status.name == "running":
                time.sleep(0.01)
            doomed.close()

        threading.Thread(target=stop_once_it_has_work, daemon=True).start()
        with pytest.raises(ecosde.EcosdeError, match="scheduler was lost"):
            ecosde.sweep("herd", scheduler=doomed.scheduler_address, out=tmp_path, **SWEEP)
    assert (tmp_path / "points.log").read_bytes() == b""


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"scheduler": ""}, "must be an address"),
        ({"scheduler": "tcp://127.0.0.1:port"}, "An address looks like"),
        ({"client": "a client"}, "must be a blocking distributed.Client"),
        ({"scheduler": "", "client": object()}, "not both"),
    ],
)
def test_a_bad_choice_of_cluster_names_its_cause(where, cause):
    with pytest.raises(ecosde.EcosdeError, match=cause):
        ecosde.simulate("herd", **where)


def test_without_the_extra_the_message_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ecosde.EcosdeError, match=r"\[cluster\]"):
        ecosde.sweep("herd", client=object(), **SWEEP)


@pytest.mark.filterwarnings("ignore:the data say little")
@pytest.mark.slow
def test_a_fit_is_identical_to_the_threaded_one(cluster):
    def undo_the_faults_of_other_tests():
        from ecosde.ensembles.running import pool, worker

        worker.run_task = pool.run_task

    cluster.run(undo_the_faults_of_other_tests)
    table = pd.DataFrame({"year": [1, 2, 3, 4], "pairs": [128, 101, 140, 110]})
    line = {"seed": 1, "dt": 1, "particles": 64, "fixed": {"r": 0.16, "N": 160}}
    there = ecosde.fit("island-birds", table, client=cluster, **line)
    assert there.to_xarray().identical(ecosde.fit("island-birds", table, **line).to_xarray())
