"""Signals, the GIL, memory and imports, each in an interpreter of its own."""

import subprocess
import sys
import textwrap

import pytest

# Without an interruption, the work on it takes far longer than the test waits.
ENDLESS = """
import io, os, random, signal, sys, threading, plz
piece = bytes(random.Random(1).choices(b"abc", k=1 << 20))
data = b"".join(piece.translate(bytes((b + i) % 256 for b in range(256))) for i in range(256))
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
