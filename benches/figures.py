#!/usr/bin/env python3
"""Measures the tables of the docs, but for those of `bindings.py`, and writes each between its markers there.

    benches/figures.py CORPUS OTHER [PAGE...]

CORPUS holds `silesia/`, `small/`, `numeric/`, `records/`, `text/` and `updates/`. OTHER holds further files to check against, in
`general/` (see docs/performance.md), `filtered/` and `pairs/` (docs/performance-features.md). A PAGE
is one of: performance options filters columns dictionaries patches entropy ablation results library cli rsync javascript.
All of them take about an hour. Run nothing else meanwhile.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from pages import put_machine, run
from pages.backups import rsync
from pages.codec import filters, options, patches, performance
from pages.coders import ablation, entropy, results
from pages.columns import columns
from pages.interfaces import cli, javascript, library
from pages.messages import dictionaries

if __name__ == "__main__":
    steps: list[Callable[[Path, Path, Path], None]] = [performance, options, filters, columns]
    steps += [dictionaries, patches, entropy, ablation, results, library, cli, rsync, javascript]
    pages = {page.__name__: page for page in steps}
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= pages.keys():
        sys.exit(__doc__)
    run("cargo", "build", "--release")
    for page in sys.argv[3:] or pages:
        with tempfile.TemporaryDirectory() as temporary:
            pages[page](Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), Path(temporary))
        if page != "rsync":
            put_machine(page)
