"""Signals, the GIL, memory and imports, each in an interpreter of its own."""

import subprocess
import sys
import textwrap

import pytest

import plz

# Without an interruption, the work on it takes far longer than the test waits.
ENDLESS = """
import io, os, random, signal, sys, threading, plz
piece = bytes(random.Random(1).choices(b"abc", k=1 << 20))
data = b"".join(piece.translate(bytes((b + i) % 256 for b in range(256))) for i in range(256))
class Endless(io.RawIOBase):
    seek = tell = lambda *_: 1 << 40
    read = staticmethod(bytes)
"""


def run(*parts):
    script = "\n".join(map(textwrap.dedent, parts))
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=False
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


@pytest.mark.parametrize(
    "call",
    [
        "plz.compress(data, 22)",
        "plz.compress(data, 22, threads=2)",
        "plz.PlzCompressor(22).compress(data)",
        "plz.open(io.BytesIO(), 'w', level=22, threads=2).write(data)",
        "plz.streams(data, 22)",
        "[plz.compress(data[:99_999], 22, reference=data[: 30 << 20]) for _ in range(99)]",
        "plz.compress(b'x', reference=Endless())",
        "plz.train_dict(iter(lambda: data[:999], None), 9999)",
    ],
)
def test_ctrl_c_ends_the_work_and_another_thread_can_send_it(call):
    script = f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(plz.decompress(plz.compress(b"still works")).decode())
    """
    assert run(ENDLESS, script) == "still works"


def test_a_signal_handler_cannot_deadlock_an_object():
    script = """
        packer = plz.PlzCompressor(22)
        signal.signal(signal.SIGALRM, lambda *_: packer.compress(plz.compress(b"x")))
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            packer.compress(data)
        except RuntimeError as error:
            print(error)
    """
    assert run(ENDLESS, script) == "reentrant call"


def test_the_interpreter_can_end_while_a_thread_works():
    script = """
        def work():
            while True:
                plz.compress(data[:100_000])
        threading.Thread(target=work, daemon=True).start()
        print(plz.decompress(plz.compress(b"bye")).decode())
    """
    assert run(ENDLESS, script) == "bye"


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a limit on the address space")
def test_a_lack_of_memory_is_an_exception():
    script = """
        import io, os, resource, plz
        bomb, noise = plz.PlzCompressor(1), os.urandom(1 << 20) * 200
        bomb = b"".join(bomb.compress(bytes(1 << 20)) for _ in range(500)) + bomb.flush()
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (60 << 20), -1))
        for call in [
            lambda: plz.decompress(bomb),
            lambda: plz.PlzDecompressor().decompress(bomb),
            lambda: plz.open(io.BytesIO(bomb)).read(),
            lambda: plz.compress(noise),
            lambda: plz.PlzCompressor(1, segment_size=1 << 16).compress(noise),
            lambda: plz.PlzDict(noise),
            lambda: plz.entropy.encode(noise),
            lambda: plz.entropy.decode(b"", 1 << 63),
        ]:
            try:
                call()
            except MemoryError:
                print(end="m")
    """
    assert run(script) == "m" * 8


def test_entry_points_need_no_import():
    script = """
        import fsspec, numcodecs, zarr.registry
        print(fsspec.filesystem("plz").protocol, numcodecs.get_codec({"id": "plz"}).level)
        print(zarr.registry.get_codec_class("plz").__name__)
    """
    assert run(script) == "plz 3\nPlzCodec"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("holder", ["", "import os; os.kept = file", "plz.kept = file"])
def test_a_file_that_is_left_open_is_finished_at_exit(tmp_path, threads, holder):
    path = tmp_path / "a.plz"
    run(
        f"import plz; file = plz.open({str(path)!r}, 'wt', encoding='ascii', threads={threads})",
        "file.write('line' * 10**5); file.write('end')",
        holder,
    )
    assert plz.decompress(path.read_bytes()) == b"line" * 10**5 + b"end"


def test_the_first_error_can_come_while_the_interpreter_ends():
    script = """
        import os, plz
        class Late:
            def __del__(self, decompress=plz.decompress, error=plz.PlzError, write=os.write):
                try:
                    decompress(b"not plz at all")
                except error:
                    write(1, b"refused")
        os.late = Late()
    """
    assert run(script) == "refused"


@pytest.mark.skipif(sys.platform != "linux", reason="it needs fork")
def test_threads_do_not_follow_a_fork():
    script = """
        import os, warnings, plz
        warnings.simplefilter("ignore")
        packer, data = plz.PlzCompressor(threads=2, segment_size=1 << 16), os.urandom(10**6)
        packed = packer.compress(data)
        if os.fork() == 0:
            try:
                packer.flush()
            except RuntimeError as error:
                print(error, flush=True)
            del packer
            os._exit(0)
        assert os.wait()[1] == 0 and plz.decompress(packed + packer.flush()) == data
    """
    assert run(script) == "an object with threads cannot be used after a fork"


@pytest.mark.skipif(sys.platform != "linux", reason="it needs fork")
@pytest.mark.parametrize(
    "call, outcome",
    [
        ("plz.compress(b'a' * 999, 12, plz_dict=words)", "works"),
        ("packer.compress(data[: 4 << 20])", "another thread was using the object during the fork"),
    ],
)
def test_a_fork_during_another_threads_work_hangs_no_child(call, outcome):
    script = f"""
        import time, warnings
        warnings.simplefilter("ignore")
        words, packer = plz.PlzDict(data[: 16 << 20]), plz.PlzCompressor(22)
        threading.Thread(target=lambda: {call}, daemon=True).start()
        time.sleep(0.02)
        if os.fork() == 0:
            signal.alarm(30)
            try:
                {call}
                print("works", flush=True)
            except RuntimeError as error:
                print(error, flush=True)
            os._exit(0)
        os._exit(os.wait()[1])
    """
    assert run(ENDLESS, script) == outcome
