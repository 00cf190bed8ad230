"""Each cell of a user's agent has a process of its own, which starts and ends as a script's."""

import gzip
import os
import signal
import subprocess
import sys
import types
import zipfile
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster
from studies import ALWAYS_GOOD, ONLINE, SURE, is_running, rewards, rows, running, wait_for, write
from support import run_python, sampled

from channel_lab.processes import guards, server

pytestmark = pytest.mark.usefixtures("in_this_process")
USES_ALGO = "import algo\ndef train(env, **_): return lambda _: algo.CHANNEL"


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


def test_it_ends_as_a_script_does(sweep):
    write(
        "mine.py",
        """
        import concurrent.futures, gzip, json, logging.handlers, threading, time, zipfile
        def save(name):
            time.sleep(0.2)
            open(name, "w").write("whole")
        class Last:
            def __del__(self):
                json.dump("last", LOG)
        LOG = gzip.open("log.gz", "wt")
        LAST = Last()
        ARCHIVE = zipfile.ZipFile("all.zip", "w")
        POOL = concurrent.futures.ThreadPoolExecutor()
        BUFFER = logging.handlers.MemoryHandler(9, target=logging.FileHandler("log"))
        logging.root.addHandler(BUFFER)
        def train(env, **_):
            threading.Thread(target=save, args=["checkpoint"]).start()
            threading.Thread(target=time.sleep, args=[600], daemon=True).start()
            POOL.submit(save, "from the pool")
            LOG.write("first ")
            ARCHIVE.writestr("a", "b")
            logging.warning("logged")
            json.kept = gzip.open("kept.gz", "wb")
            json.kept.write(b"by a library")
            return lambda _: 1
        """,
    )
    sweep("--policy mine.py:train")
    assert Path("checkpoint").read_text() == Path("from the pool").read_text() == "whole"
    assert gzip.decompress(Path("log.gz").read_bytes()) == b'first "last"'
    assert gzip.decompress(Path("kept.gz").read_bytes()) == b"by a library"
    assert zipfile.Path("all.zip", "a").read_text() == "b"
    assert Path("log").read_text() == "logged\n"


def test_a_program_that_it_writes_through_may_finish(sweep):
    write(
        "mine.py",
        """
        import subprocess
        AT_THE_END = "read text; read nothing; sleep 0.2; echo $text >log"
        LOG = subprocess.Popen(AT_THE_END, stdin=subprocess.PIPE, shell=True)
        def train(env, **_):
            LOG.stdin.write(b"whole\\n")
            return lambda _: 1
        """,
    )
    sweep("--policy mine.py:train")
    assert Path("log").read_text() == "whole\n"


def test_its_stray_children_end_with_it(sweep, monkeypatch):
    monkeypatch.setattr(guards, "_SECONDS_TO_FINISH", 0.1)
    write(
        "mine.py",
        """
        import multiprocessing, subprocess, time
        def train(env, **_):
            child = multiprocessing.Process(target=time.sleep, args=(600,), daemon=True)
            child.start()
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
    with running("sweep spec.toml --out out --policy mine.py:train") as process:
        wait_for(lambda: list(Path().glob("pid-*")), process)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(how)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    (folder,) = Path().glob("pid-*")
    assert int(folder.name.removeprefix("pid-")) in [member.pid for member in family]
    assert not any(is_running(member.pid) for member in family)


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
        import os, mine
        from channel_lab.sweeps.pools import LocalPool
        if __name__ == "__main__":
            with LocalPool(1) as pool:
                print(pool.submit(mine.count, None).result())
            print(os.environ["OPENBLAS_NUM_THREADS"])
        """,
    )
    printed = subprocess.check_output([sys.executable, "main.py"], text=True)
    assert printed.split() == ["2", "2"]  # a worker's second thread waits for the sweep to end


@pytest.mark.slow
def test_torch_is_imported_once_and_seeded_alike_wherever_the_import_stands(command, monkeypatch):
    algo = "import sys\nHAD = 'torch._dynamo' in sys.modules\nimport torch\nX = torch.rand(1)"
    write("src/algo.py", algo)
    write("agents.py", "raise SystemExit('no server may import this in place of ours')")
    write("spec.toml", SURE)
    write(
        "mine.py",
        """
        import algo
        def train(env, *, seed, steps):
            algo.torch.optim.Adam([algo.X])  # which imports a second large part of torch
            open(f"seed-{seed}", "w").write(f"{algo.HAD} {algo.X.item()}")
            return lambda _: 1
        """,
    )
    monkeypatch.setenv("PYTHONPATH", str(Path("src").resolve()))
    line = "sweep spec.toml --out out --policy mine.py:train --seeds 0-2 --workers 1"
    with running(line) as process:
        assert process.wait(100) == 0
    import torch

    for seed in range(3):
        expected = torch.rand(1, generator=torch.Generator().manual_seed(seed)).item()
        assert Path(f"seed-{seed}").read_text() == f"{seed > 0} {expected}"


@pytest.mark.slow
def test_the_temporary_folder_may_have_a_long_path(command, monkeypatch):
    write("mine.py", "def train(env, **_): return lambda _: 1")
    Path("t" * 100).mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("t" * 100).resolve()))
    with running("compare --observation full --duration 32 --policy mine.py:train") as process:
        assert process.wait(100) == 0, process.stderr.read()


@pytest.mark.slow
def test_on_macos_each_cell_is_spawned(sweep, monkeypatch):
    monkeypatch.setattr(server, "sys", types.SimpleNamespace(platform="darwin", path=sys.path))
    agent = "import multiprocessing as mp\nassert 'Spawn' in mp.current_process().name\n"
    write("mine.py", agent + "def train(env, **_): return lambda _: 1")
    sweep("--policy mine.py:train")
    assert rewards() == [1]


def test_listed_files_on_another_drive(sweep, monkeypatch):
    def across_drives(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    write("mine.py", "def train(env, **_): return lambda _, a=int(open('listed').read()): a")
    monkeypatch.setattr(os.path, "relpath", across_drives)
    for channel in (0, 1):
        write("listed", str(channel))
        sweep("--policy mine.py:train,files=listed --resume")
        assert rewards() == [channel]


@pytest.mark.parametrize("policy", ["batched(lambda o: [1] * len(o))", "per_run(lambda _: one)"])
def test_train_may_return_a_declared_policy(sweep, policy):
    agent = f"import baselines\none = lambda _: 1\ndef train(env, **_): return baselines.{policy}"
    write("mine.py", agent)
    sweep("--policy mine.py:train")
    assert rewards() == [1]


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
