"""`plz://` changes and removes only what it is asked to by name."""

import os
import pickle

import fsspec
import pytest

import plz
from plz.filesystem import AmbiguousNameError

STORED = ["data.plz", "data/a.plz", "data/f.plz/c.plz", "data/sub.plz", "data/sub/b.plz"]


class Tree:
    """Each plz file starts out with its own name as its content."""

    def __init__(self, protocol, root):
        self.fs, self.root = fsspec.filesystem("plz", target_protocol=protocol), root
        for name in STORED:
            self.add(name, plz.compress(name.encode()))
        self.add("data/mixed/plain", b"plain")
        self.start = self.contents()

    def __call__(self, name):
        return f"{self.root}/{name}"

    def add(self, name, stored):
        self.fs.fs.makedirs(self(name).rpartition("/")[0], exist_ok=True)
        self.fs.fs.pipe_file(self(name), stored)

    def contents(self):
        found = {name: self.fs.fs.cat_file(name) for name in self.fs.fs.find(self.root)}
        return {
            self.short(name): (plz.decompress(data) if name.endswith(".plz") else data).decode()
            for name, data in found.items()
        }

    def short(self, name):
        return name.removeprefix(self.root + "/")


@pytest.fixture(params=["file", "memory"])
def tree(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Tree(request.param, f"{tmp_path}/root")


@pytest.fixture
def local(tmp_path):
    return Tree("file", f"{tmp_path}/root")


def test_each_entry_has_one_name_in_a_listing(tree):
    fs, names = tree.fs, lambda found: [tree.short(name) for name in found]
    assert (
        names(fs.ls(tree.root, detail=False)) == names(fs.glob(tree("*"))) == ["data", "data.plz"]
    )
    files = ["data.plz", "data/a", "data/f.plz/c", "data/sub.plz", "data/sub/b"]
    assert names(fs.find(tree.root)) == files
    assert [fs.cat(tree(name)).decode() for name in files] == STORED
    assert names(fs.glob(tree("data/*.plz"))) == ["data/a", "data/f.plz", "data/sub.plz"]
    assert names(fs.glob(tree("data/*/"))) == ["data/f.plz", "data/mixed", "data/sub"]
    assert set(fs.glob(tree("data/**"))) == set(fs.find(tree("data/"), withdirs=True))
    assert sum(len(files) for _, _, files in fs.walk(tree.root)) == len(STORED)
    assert fs.du(tree.root) == len("".join(STORED))


def test_an_ambiguous_name_is_an_error_and_changes_nothing(tree, tmp_path):
    fs, both = tree.fs, tree("data")
    for call in [
        lambda: fs.cat(both),
        lambda: fs.info(both),
        lambda: fs.open(both, "wb"),
        lambda: fs.rm(both),
        lambda: fs.rm([tree("data/a"), both], recursive=True),
        lambda: fs.mv(both, tree("new"), recursive=True),
        lambda: fs.mv(tree("data/a"), both),
        lambda: fs.copy(both, tree("new"), recursive=True),
        lambda: fs.get(tree.root, "out", recursive=True),
        lambda: fs.put(__file__, both),
        lambda: fs.pipe({tree("x"): b"1", tree("x.plz"): b"2"}),
    ]:
        with pytest.raises(AmbiguousNameError) as caught:
            call()
        assert tree.contents() == tree.start and not (tmp_path / "out").exists()
    assert type(pickle.loads(pickle.dumps(caught.value))) is AmbiguousNameError


def test_a_name_with_the_suffix_never_stands_for_a_folder_without_it(tree):
    tree.fs.rm(tree("data.plz"), recursive=True)
    left = tree.contents()
    assert left.keys() == tree.start.keys() - {"data.plz"}
    fs, name = fsspec.core.url_to_fs("plz://" + tree("data.plz"), fs=tree.fs.fs)
    with pytest.raises(FileNotFoundError):
        fs.rm(name, recursive=True)
    fs.get_mapper(name).clear()
    assert tree.contents() == left


def test_removing_a_folder_takes_only_what_is_shown_in_it(tree):
    with pytest.raises(IsADirectoryError):
        tree.fs.rm(tree("data/"))
    tree.fs.rm(tree("data/s*"))
    assert tree.contents().keys() == tree.start.keys() - {"data/sub.plz"}
    tree.fs.rm(tree("data/"), recursive=True)
    assert list(tree.contents()) == ["data.plz", "data/mixed/plain"]
    assert tree.fs.ls(tree("data/"), detail=False) == [tree("data/mixed")]


def test_a_name_with_a_wildcard_in_it_is_no_pattern(tree):
    tree.fs.pipe({tree("x[1]"): b"bracket", tree("x1"): b"digit"})
    tree.fs.mv(tree("x[1]"), tree("y[1]"))
    tree.fs.copy(tree("y[1]"), tree("y1"))
    tree.fs.rm(tree("y[1]"))
    assert tree.contents() == tree.start | {"x1.plz": "digit", "y1.plz": "bracket"}


def test_moving_a_folder_keeps_every_file(tree):
    tree.fs.mv(tree("data/"), tree("new"), recursive=True)
    moved = {name.replace("data/", "new/"): name for name in STORED}
    assert tree.contents() == moved | {"data/mixed/plain": "plain"}


def test_moving_by_depth_removes_only_what_has_moved(tree):
    tree.fs.mv(tree("data/"), tree("new"), recursive=True, maxdepth=1)
    assert sorted(tree.contents().values()) == sorted(tree.start.values())
    assert {"new/a.plz", "data/sub/b.plz"} <= tree.contents().keys()


def test_nothing_moves_onto_itself_or_onto_another_source(tree):
    tree.fs.mv(tree("data/a"), tree("data/a.plz"))
    tree.fs.mv(tree("data/a"), tree("data/"))
    tree.fs.pipe(tree("data/sub/a"), b"namesake")
    before = tree.contents()
    for source, target in [
        (tree("data/"), tree("data/inner")),
        ([tree("data/a"), tree("data/sub/a")], tree("flat/")),
        ([tree("data/a"), tree("data/sub/a")], [tree("data/sub/a"), tree("other")]),
    ]:
        with pytest.raises(AmbiguousNameError):
            tree.fs.mv(source, target, recursive=True)
    assert tree.contents() == before and before["data/a.plz"] == "data/a.plz"


def test_an_upload_merges_no_files_and_compresses_no_archive_unasked(tree, tmp_path):
    (source := tmp_path / "from").mkdir()
    (source / "t.csv").write_bytes(b"a,b")
    tree.fs.put(source, tree("to"), recursive=True)
    (source / "t.csv.plz").write_bytes(plz.compress(b"other"))
    for local, remote in [(source, "again"), (source / "t.csv.plz", "to/")]:
        with pytest.raises(AmbiguousNameError):
            tree.fs.put(local, tree(remote), recursive=True)
    tree.fs.put(source / "t.csv", tree("named.plz"))
    assert tree.contents() == tree.start | {"to/t.csv.plz": "a,b", "named.plz": "a,b"}


def test_a_file_is_not_transferred_over_itself(local):
    with pytest.raises(AmbiguousNameError):
        local.fs.get(local("data/a"), local("data/a.plz"))
    with pytest.raises(AmbiguousNameError):
        local.fs.put(local("data/a.plz"), local("data/a"))
    assert local.contents() == local.start


def test_links_are_read_through_but_moved_and_removed_themselves(local):
    fs = local.fs
    os.mkdir(local("links"))
    os.symlink(local("data/a.plz"), local("links/file.plz"))
    os.symlink(local("data/sub"), local("links/folder"))
    os.symlink(local("nowhere"), local("links/dangling.plz"))
    assert fs.cat(local("links/file")) == b"data/a.plz" and fs.islink(local("links/file"))
    assert fs.size(local("links/file")) == fs.ls(local("links"))[1]["size"] == 10
    assert fs.cat(local("links/folder/b")) == b"data/sub/b.plz"
    fs.copy(local("links/folder"), local("copy"), recursive=True)
    assert fs.cat(local("copy/b")) == b"data/sub/b.plz"
    fs.rm(local("copy"), recursive=True)
    fs.mv(local("links/folder"), local("links/renamed"))
    fs.mv(local("links"), local("moved"), recursive=True)
    assert [os.path.islink(entry) for entry in os.scandir(local("moved"))] == [True] * 3
    fs.rm(local("moved/renamed"), recursive=True)
    fs.rm(local("moved"), recursive=True)
    assert local.contents() == local.start and not os.path.exists(local("moved"))


@pytest.mark.parametrize("under", ["", "simplecache::"])
def test_a_transaction_writes_all_or_nothing(tree, under):
    protocol = tree.fs.fs.unstrip_protocol(tree.root)
    fs = fsspec.core.url_to_fs(f"plz::{under}{protocol}")[0]

    def write():
        fs.pipe({tree("new"): b"new", tree("data/a"): b"replaced"})
        assert tree.contents() == tree.start

    with pytest.raises(KeyError), fs.transaction:
        write()
        raise KeyError
    assert tree.contents() == tree.start
    with fs.transaction:
        write()
    assert tree.contents() == tree.start | {"new.plz": "new", "data/a.plz": "replaced"}


def test_relative_folders(local, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert dict(local.fs.get_mapper("root/data/f.plz")) == {"c": b"data/f.plz/c.plz"}
    local.fs.get("root/data/sub/", "out", recursive=True)
    assert (tmp_path / "out/b").read_bytes() == b"data/sub/b.plz"


def test_a_source_is_not_written_over_under_another_name(local):
    fs, a, b = local.fs, local("data/a.plz"), local("data/sub/b.plz")
    os.symlink(a, local("link.plz"))
    os.symlink(local("data/sub"), local("folder"))
    for call in [
        lambda: fs.mv(local("link.plz"), a),
        lambda: fs.mv([a, b], [local("data/sub/../sub/b.plz"), local("new")]),
        lambda: fs.copy([a, b], [local("folder/b"), local("new")]),
        lambda: fs.copy([a, b], [local("data/sub/new"), local("folder/new")]),
        lambda: fs.mv(local("data/sub/"), local("folder/inner"), recursive=True),
        lambda: fs.get([a, b], [local("folder/b.plz"), local("new")]),
        lambda: fs.put([a, b], [local("folder/b.plz"), local("new")]),
    ]:
        with pytest.raises(AmbiguousNameError):
            call()
    os.remove(local("link.plz"))
    os.remove(local("folder"))
    assert local.contents() == local.start


def test_a_mapper_of_a_folder_leaves_the_file_of_that_name(tree):
    tree.fs.get_mapper(tree("data/a/")).clear()
    fsspec.get_mapper(f"plz://{tree('data/a/')}", fs=tree.fs.fs).clear()
    assert tree.contents() == tree.start
    tree.fs.get_mapper(tree("data/sub/")).clear()
    assert tree.start.keys() - tree.contents().keys() == {"data/sub/b.plz"}


@pytest.mark.parametrize("cache", ["simplecache", "filecache"])
def test_a_cache_forgets_what_is_moved_or_removed(tree, cache):
    fs = fsspec.core.url_to_fs(f"plz::{cache}::{tree.fs.fs.unstrip_protocol(tree.root)}")[0]
    a, b = tree("data/a"), tree("data/sub/b")
    assert (fs.cat(a), fs.cat(b)) == (b"data/a.plz", b"data/sub/b.plz")
    fs.mv(a, b)
    assert fs.cat(b) == b"data/a.plz"
    fs.rm(b)
    for name in (a, b):
        with pytest.raises(FileNotFoundError):
            fs.cat(name)
