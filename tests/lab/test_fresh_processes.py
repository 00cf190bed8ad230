"""Each cell of a user's agent has a process of its own, which tells what files it used."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster
from studies import ALWAYS_GOOD, ONLINE, report, rewards, rows, write
from support import ROOT, run_python, sampled

from channel_lab.isolation import caller, libraries
from channel_lab.sweeps import pools

pytestmark = pytest.mark.usefixtures("in_this_process")
USES_ALGO = "import algo\ndef train(env, **_): return lambda _: algo.CHANNEL"


def is_running(pid):
    """It is given a few seconds to end."""
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return False
        except psutil.NoSuchProcess:
            return False
        time.sleep(0.02)
    return True


def test_an_edit_to_a_module_on_the_path_runs_every_seed_anew(sweep, monkeypatch):
    write("work/scripts/entry.py", USES_ALGO)
    write("work/src/algo.py", "CHANNEL = 0")
    monkeypatch.syspath_prepend(Path("work/src").resolve())
    line = "--policy work/scripts/entry.py:train --seeds 0-4"
    sweep(line)
    assert "5 finished, 0 to run" in sweep(line).err
    write("work/src/algo.py", "CHANNEL = 1")
    assert ("0 finished, 5 to run" in sweep(line).err, rewards()) == (True, [1] * 5)
    assert "algo" not in sys.modules


@pytest.mark.parametrize(
    ("file", "use"),
    [
        ("far/algo.py", "sys.path.append(FAR); from algo import CHANNEL; del sys.modules['algo']"),
        ("far/.hidden/algo.py", "CHANNEL = runpy.run_path(FAR + '/.hidden/algo.py')['CHANNEL']"),
        ("far/settings.txt", "CHANNEL = int(open(FAR + '/settings.txt').read()[-2])"),
        ("work/.env", "CHANNEL = int(open('work/.env').read()[-2])"),
    ],
    ids=["forgotten", "run by path", "data", "dot file"],
)
def test_so_does_an_edit_to_any_file_that_it_used(sweep, file, use):
    start = f"import runpy, sys\nFAR = {os.path.abspath('far')!r}"
    write("work/entry.py", f"{start}\n{use}\ndef train(env, **_): return lambda _: CHANNEL")
    for channel in (0, 1):
        write(file, f"CHANNEL = {channel}")
        sweep("--policy work/entry.py:train")
        assert rewards() == [channel]
    assert "1 finished" in sweep("--policy work/entry.py:train").err


def test_an_edit_while_a_cell_runs_is_reported_and_runs_it_anew(sweep):
    write("edit.sh", "echo 1 > channel.txt")
    write("channel.txt", "0")
    agent = "import os\nCHANNEL = int(open('channel.txt').read())\nos.system('sh edit.sh')\n"
    write("mine.py", agent + "def train(env, **_): return lambda _: CHANNEL")
    sweep("--policy mine.py:train")
    assert rewards() == [0] and "channel.txt is not as this result found it" in report()
    sweep("--policy mine.py:train")
    assert rewards() == [1] and "is not as" not in report()


def test_a_project_in_its_own_venv_or_installed_from_a_folder_is_the_users(tmp_path):
    site = tmp_path / "site-packages"
    for name, origin in (("mine", '{"dir_info": {}}'), ("theirs", '{"archive_info": {}}')):
        write(site / f"{name}/__init__.py", "")
        write(site / f"{name}-1.dist-info/RECORD", f"{name}/__init__.py,,")
        write(site / f"{name}-1.dist-info/direct_url.json", origin)
    assert libraries.is_users(site / "mine/__init__.py")
    assert libraries.is_users(Path(sys.prefix, "config.json"))
    for file in (site / "theirs/__init__.py", json.__file__, pytest.__file__, pools.__file__):
        assert not libraries.is_users(Path(file))


def test_nothing_survives_from_one_life_to_the_next(sweep, monkeypatch):
    write("src/algo.py", "LIVES = []")
    monkeypatch.syspath_prepend(Path("src").resolve())
    write(
        "mine.py",
        """
        import algo, numpy, os
        def train(env, *, seed, steps):
            used = algo.LIVES or hasattr(numpy, "used") or "USED" in os.environ
            algo.LIVES.append(seed)
            numpy.used = os.environ["USED"] = "yes"
            for _ in range(steps):
                env.step(0 if used else 1)
        """,
    )
    sweep("--policy mine.py:train --seeds 0-3 --workers 1", ONLINE + ALWAYS_GOOD)
    assert rewards() == pytest.approx([1 - 0.04 / 20] * 4)


@pytest.mark.parametrize("name", ["mine", "pack.mine"])
def test_the_file_has_its_own_name_so_that_its_pickles_open_in_plain_python(sweep, name):
    write("pack/__init__.py", "")
    file = name.replace(".", "/") + ".py"
    write(
        file,
        """
        import pickle
        class Table: pass
        def train(env, **_):
            pickle.dump(Table(), open("table.pickle", "wb"))
            return lambda _: 1
        """,
    )
    sweep(f"--policy {file}:train")
    code = "import pickle; print(type(pickle.load(open('table.pickle', 'rb'))).__module__)"
    assert run_python(code).strip() == name


@pytest.mark.slow
def test_its_numba_cache_opens_in_plain_python(sweep):
    agent = "import numba\n@numba.njit(cache=True)\ndef one(): return 1\n"
    write("mine.py", agent + "def train(env, **_): return lambda _: one()")
    sweep("--policy mine.py:train")
    assert run_python("import mine; print(mine.one(), len(mine.one.stats.cache_hits))") == "1 1\n"


def test_it_has_its_own_command_line_and_output_and_its_files_are_finished(sweep):
    write(
        "mine.py",
        """
        import argparse, atexit, os, sys
        argparse.ArgumentParser().parse_args()
        LOG = open("log.txt", "w")
        atexit.register(LOG.write, " and at exit")
        def train(env, **_):
            os.write(1, b"not JSON")
            LOG.write(f"unflushed {sys.stdin.read()!r}")
            return lambda _: 1
        """,
    )
    assert sweep("--policy mine.py:train --json").json[0]["reward"] == 1
    assert Path("log.txt").read_text() == "unflushed '' and at exit"


def test_its_stray_children_and_threads_end_with_it(sweep):
    write(
        "mine.py",
        """
        import multiprocessing, subprocess, threading, time
        def train(env, **_):
            child = multiprocessing.Process(target=time.sleep, args=(600,))
            child.start()
            threading.Thread(target=time.sleep, args=(600,)).start()
            open("pids", "w").write(f"{child.pid} {subprocess.Popen(['sleep', '600']).pid}")
            return lambda _: 1
        """,
    )
    sweep("--policy mine.py:train")
    assert [is_running(int(pid)) for pid in Path("pids").read_text().split()] == [False, False]


def test_a_crash_fails_only_its_own_cell(sweep):
    write(
        "mine.py",
        """
        import os, signal
        def train(env, *, seed, steps):
            if seed == 1:
                os.kill(os.getpid(), signal.SIGKILL)
            if seed == 2:
                os._exit(3)
            return lambda _: 1
        """,
    )
    said = sweep("--policy mine.py:train --seeds 0-3", status=1).err
    assert "ended by a signal: Killed" in said and "exited with status 3" in said
    assert [row["seed"] for row in rows()] == ["0", "3"]


@pytest.mark.slow
@pytest.mark.parametrize("how", sampled([signal.SIGKILL, signal.SIGINT], in_ci=[0]))
def test_an_agent_that_hangs_in_c_code_ends_with_the_sweep(command, how):
    write("spec.toml", ONLINE + ALWAYS_GOOD)
    write("mine.py", "import os\nos.mkdir(f'pid-{os.getpid()}')\nsum(range(10**15))")
    code = "import signal; signal.signal(2, signal.default_int_handler)\n"
    code += "from channel_lab import cli; cli.main()"
    line = [
        sys.executable,
        "-c",
        code,
        *["sweep", "spec.toml", "--out", "out", "--policy", "mine.py:train"],
    ]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        while not list(Path().glob("pid-*")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(how)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    (folder,) = Path().glob("pid-*")
    assert not is_running(int(folder.name.removeprefix("pid-")))


THREADS = """
    import os, numpy
    def count(*_, **__):
        numpy.ones((300, 300)) @ numpy.ones((300, 300))
        return len(os.listdir("/proc/self/task"))
    def train(env, **_):
        open("threads", "w").write(f"{count()} {os.environ['OPENBLAS_NUM_THREADS']}")
        return lambda _: 1
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
@pytest.mark.slow
def test_a_cell_and_a_worker_have_one_thread_of_openblas(sweep, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    write("mine.py", THREADS)
    sweep("--policy mine.py:train")
    assert Path("threads").read_text() == "1 1"

    write(
        "main.py",
        """
        import os, types, mine
        from channel_lab.sweeps.pools import LocalPool
        if __name__ == "__main__":
            with LocalPool(1) as pool:
                task = types.SimpleNamespace(starts_own_process=False)
                print(pool.submit(mine.count, task).result())
            print(os.environ["OPENBLAS_NUM_THREADS"])
        """,
    )
    printed = subprocess.check_output([sys.executable, "main.py"], text=True)
    assert printed.split() == ["2", "2"]  # a worker's second thread waits for the sweep to end


@pytest.mark.slow
def test_torch_is_imported_once_and_seeded_alike_wherever_the_import_stands(sweep, monkeypatch):
    monkeypatch.setattr(caller, "_IDLE", [])
    write(
        "src/algo.py", "import sys\nHAD = 'torch' in sys.modules\nimport torch\nX = torch.rand(1)"
    )
    monkeypatch.syspath_prepend(Path("src").resolve())
    write(
        "mine.py",
        """
        import algo
        def train(env, *, seed, steps):
            open(f"seed-{seed}", "w").write(f"{algo.HAD} {algo.X.item()}")
            return lambda _: 1
        """,
    )
    sweep("--policy mine.py:train --seeds 0-2 --workers 1")
    import torch

    for seed in range(3):
        expected = torch.rand(1, generator=torch.Generator().manual_seed(seed)).item()
        assert Path(f"seed-{seed}").read_text() == f"{seed > 0} {expected}"


@pytest.mark.slow
def test_where_there_is_no_fork_each_cell_is_spawned(sweep, monkeypatch):
    start = subprocess.Popen

    def without_fork(line, **options):
        return start([*line[:-1], f"import os; del os.fork, os.setsid\n{line[-1]}"], **options)

    monkeypatch.setattr(caller, "_IDLE", [])
    monkeypatch.setattr(caller.subprocess, "Popen", without_fork)
    agent = "import multiprocessing as mp\nassert 'Spawn' in mp.current_process().name\n"
    write("mine.py", agent + "def train(env, **_): return lambda _: 1")
    sweep("--policy mine.py:train")
    assert rewards() == [1]


def test_files_on_two_drives(sweep, monkeypatch):
    across_drives = """
        import os
        def relpath(path, start):
            raise ValueError("path is on mount 'D:', start on mount 'C:'")
    """
    write("drives.py", across_drives)
    write("listed.txt", "")
    write(
        "mine.py",
        """
        import os, drives
        os.path.relpath = drives.relpath
        def train(env, **_):
            return lambda _, channel=int(open("unlisted.txt").read()): channel
        """,
    )
    names = {}
    exec(Path("drives.py").read_text(), names)
    monkeypatch.setattr(os.path, "relpath", names["relpath"])
    for channel in (0, 1):
        write("unlisted.txt", str(channel))
        sweep("--policy mine.py:train,files=listed.txt")
        assert rewards() == [channel]


@pytest.mark.parametrize("policy", ["batched(lambda o: [1] * len(o))", "per_run(lambda _: one)"])
def test_train_may_return_a_declared_policy(sweep, policy):
    agent = f"import baselines\none = lambda _: 1\ndef train(env, **_): return baselines.{policy}"
    write("mine.py", agent)
    sweep("--policy mine.py:train")
    assert rewards() == [1]


def test_the_lives_of_a_project_from_the_last_release_are_used(command):
    shutil.copytree(ROOT / "tests/stored/project-sweep-2", "out")
    assert "2 finished, 0 to run" in command("sweep out/spec.toml --out out --json").err
    Path("out/channel.txt").write_text("0\n")
    assert "0 finished, 2 to run" in command("sweep out/spec.toml --out out --json").err


@pytest.mark.exhaustive
def test_on_dask_too_each_cell_is_fresh_and_an_edit_anywhere_runs_it_anew(sweep, monkeypatch):
    write(
        "work/entry.py", "import algo\nalgo.LIVES.append(1)\nassert algo.LIVES == [1]\n" + USES_ALGO
    )
    Path("src").mkdir()
    monkeypatch.syspath_prepend(Path("src").resolve())
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as dask:
        line = f"--policy work/entry.py:train --seeds 0-3 --scheduler {dask.scheduler_address}"
        for channel in (0, 1):
            write("src/algo.py", f"CHANNEL = {channel}\nLIVES = []")
            sweep(line)
            assert rewards() == [channel] * 4
