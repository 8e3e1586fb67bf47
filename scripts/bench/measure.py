"""Running work in a process of its own, with a time limit and a watch on its memory."""

import contextlib
import multiprocessing
import signal
import time

import psutil

# A clean server that has the imports loaded starts each process at once.
_FORKSERVER = "forkserver" in multiprocessing.get_all_start_methods()
_CONTEXT = multiprocessing.get_context("forkserver" if _FORKSERVER else "spawn")
if _FORKSERVER:
    # By their own names: the server may not find this folder's modules.
    _CONTEXT.set_forkserver_preload(
        [
            "sheaf_pyg.transforms",
            "sheaf_pyg.io.read",
            "matplotlib.figure",
            "sklearn.cluster",
            "torch_geometric.datasets",
        ]
    )


class Skipped(Exception):
    """The work gave no result. The message says why."""


def _running(pids):
    """Those that have not ended: a quick method's process can end before its messages are read."""
    processes = []
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(pid))
    return processes


def _resident(processes):
    return sum(process.memory_info().rss for process in processes)


def _child(pipe, steps, arguments):
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends this process on Ctrl-C.
    try:
        for step in steps(*arguments):
            started = psutil.Process().children()
            resident = _resident([psutil.Process(), *started])
            pipe.send(("start", (resident, [one.pid for one in started])))
            start = time.perf_counter()
            value = step()
            pipe.send(("end", (value, time.perf_counter() - start)))
        pipe.send(("done", None))
    except ImportError as error:
        pipe.send(("skip", f"not installed: {error.name}"))
    except MemoryError:
        pipe.send(("skip", "would not fit in memory"))
    except Exception as error:
        pipe.send(("skip", f"failed: {type(error).__name__}: {error}".splitlines()[0]))


def measure(steps, arguments, limit):
    """Time each callable that `steps(*arguments)` yields. Yield (value, seconds, extra MB).

    Memory is the peak resident size, sampled every 5 ms, less that before the first step.
    """
    receiver, sender = _CONTEXT.Pipe(duplex=False)
    process = _CONTEXT.Process(target=_child, args=(sender, steps, arguments), daemon=True)
    process.start()
    sender.close()
    base, peak, deadline = None, 0, time.monotonic() + limit + 120  # Room for compilation.
    started = []  # The method's own processes: their memory counts, and they end with it.
    try:
        watched = _running([process.pid])
        while True:
            while not receiver.poll(0.005):
                with contextlib.suppress(psutil.NoSuchProcess):  # The pipe tells how it ended.
                    peak = max(peak, _resident(watched + started))
                if time.monotonic() > deadline:
                    raise Skipped(f"over the time limit of {limit:g} s")
                if psutil.virtual_memory().percent > 95:
                    raise Skipped("would not fit in memory")
            kind, content = receiver.recv()
            if kind == "start":
                peak, pids = content
                started = _running(pids)
                base, deadline = base or peak, time.monotonic() + limit
            elif kind == "end":
                yield *content, max(0, peak - base) / 1e6
            elif kind == "skip":
                raise Skipped(content)
            else:
                return
    except EOFError:
        raise Skipped("its process died") from None
    finally:
        process.kill()
        for one in started:
            with contextlib.suppress(psutil.NoSuchProcess):
                one.kill()
        process.join()
