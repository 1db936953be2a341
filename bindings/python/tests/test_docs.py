"""The examples in the manual and in the docstrings."""

import doctest
from pathlib import Path

import plz


def test_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual = (Path(__file__).parents[3] / "docs/python.md").read_text().replace("```", "\n")
    runner = doctest.DocTestRunner()
    for text in [manual, plz.__doc__, plz.entropy.__doc__]:
        test = doctest.DocTestParser().get_doctest(
            text, {**vars(plz), **vars(plz.entropy)}, "", "", 0
        )
        failed, attempted = runner.run(test)
        assert attempted > 0 and failed == 0
