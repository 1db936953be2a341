"""The examples in the manual and in the docstrings."""

import doctest
from pathlib import Path

import pandas as pd
import polars
import pytest

import plz


def test_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pages = [Path(__file__).parents[3] / "docs" / name for name in ["python.md", "recipes.md"]]
    manuals = [page.read_text().replace("```", "\n") for page in pages]
    runner = doctest.DocTestRunner()
    for text in [*manuals, plz.__doc__, plz.entropy.__doc__]:
        test = doctest.DocTestParser().get_doctest(
            text, {**vars(plz), **vars(plz.entropy)}, "", "", 0
        )
        failed, attempted = runner.run(test)
        assert attempted > 0 and failed == 0


def test_a_bare_name_is_not_decompressed_as_the_recipes_warn(tmp_path, text):
    (path := tmp_path / "t.csv.plz").write_bytes(plz.compress(text))
    with pytest.raises(UnicodeDecodeError):
        pd.read_csv(path)
    with pytest.raises(polars.exceptions.PolarsError):
        polars.read_csv(path)
