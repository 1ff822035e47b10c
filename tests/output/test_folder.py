import shutil
from pathlib import Path

import pytest

from goliq_output.folder import claim_output
from helpers import ROOT


def write(folder, files, command="compare", **keywords):
    with claim_output(folder, command, files, **keywords) as output:
        put(output.stage, files)


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    files = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*") if file.is_file()}
    return {name: file.read_text() for name, file in files.items() if not name.startswith(".goliq-output")}


def test_overwriting_deletes_our_outdated_files_and_no_others(tmp_path):
    theirs = {"pieces/act1/thesis.tex": "mine", "figures/career-paths.png": "mine", "learning-curve.xlsx": "mine"}
    put(tmp_path, theirs)
    write(tmp_path, {"a.csv": "1", "figures/old.png": "1", "gone/old.png": "1", "notes.csv": "1"})
    write(tmp_path, {"policy.json": "trained"}, "train")
    put(tmp_path, {"notes.csv": "edited"})
    (tmp_path / "a.csv").chmod(0o600)
    write(tmp_path, {"a.csv": "2"}, overwrite=True)
    assert contents(tmp_path) == theirs | {"a.csv": "2", "notes.csv": "edited", "policy.json": "trained"}
    assert (tmp_path / "a.csv").stat().st_mode & 0o777 == 0o600
    assert not (tmp_path / "gone").exists()


@pytest.mark.parametrize("theirs", ["settings.json", "report.html", "report.html/inside", "figures"])
def test_a_strangers_file_is_never_replaced(tmp_path, theirs):
    put(tmp_path, {theirs: "{}"})
    with pytest.raises(ValueError, match=f"already has {theirs.split('/')[0]}, which goliq has no record"):
        write(tmp_path, {"report.html": "", "figures/a.png": ""}, settings={}, overwrite=True)
    assert contents(tmp_path) == {theirs: "{}"}
    assert len(list(tmp_path.iterdir())) == 1


def test_a_strangers_file_that_appears_during_the_work_is_not_replaced(tmp_path):
    with pytest.raises(ValueError, match="already has b"), claim_output(tmp_path, "compare") as output:
        put(output.stage, {"a": "ours", "b": "ours"})
        put(tmp_path, {"b": "theirs"})
    assert contents(tmp_path) == {"b": "theirs"}


def test_only_the_same_settings_run_again_without_overwrite(tmp_path):
    for text in "12":
        write(tmp_path, {"a": text}, settings={"seed": 0, "bounds": (1, 2)})
    for keywords, message in (
        ({"settings": {"seed": 1}}, "different seed"),
        ({}, "earlier run"),
        ({"command": "plan"}, "another goliq command"),
    ):
        with pytest.raises(ValueError, match=f"{message}.*--overwrite"):
            write(tmp_path, {"a": "3"}, **keywords)
    assert contents(tmp_path)["a"] == "2"
    put(tmp_path, {"a": "edited"})
    with pytest.raises(ValueError, match="has a with changes"):
        write(tmp_path, {"a": "3"}, settings={"seed": 0})


def test_work_that_fails_keeps_the_old_files_and_what_it_published(tmp_path):
    write(tmp_path, {"a": "old", "b": "old"})
    with pytest.raises(KeyboardInterrupt), claim_output(tmp_path, "compare", overwrite=True) as output:
        put(output.stage, {"checkpoint": "new"})
        output.publish()
        put(output.stage, {"a": "new"})
        raise KeyboardInterrupt
    left = contents(tmp_path)
    assert "has not finished" in left.pop("UNFINISHED-compare.txt")
    assert left == {"a": "old", "b": "old", "checkpoint": "new"}
    write(tmp_path, {"a": "newer"}, overwrite=True)
    assert contents(tmp_path) == {"a": "newer"}


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_edit_that_is_saved_during_the_work_is_kept_and_so_is_the_work(tmp_path, overwrite):
    write(tmp_path, {"a": "old", "b": "old"}, settings={})
    before = contents(tmp_path)
    claim = claim_output(tmp_path, "compare", "ab", settings={}, overwrite=overwrite)
    with pytest.raises(ValueError, match="b with changes that were saved while") as refusal, claim as output:
        put(output.stage, {"a": "new", "b": "new"})
        put(tmp_path, {"b": "edited"})
    assert contents(tmp_path) == before | {"b": "edited"}
    assert Path(str(refusal.value).split("the new files are in ")[1], "b").read_text() == "new"
    write(tmp_path, {"a": "new", "b": "new"}, overwrite=True)
    assert contents(tmp_path) == {"a": "new", "b": "new"}


def test_an_input_is_neither_replaced_nor_deleted_under_any_name(tmp_path):
    write(out := tmp_path / "out", {"a": "old", "b": "old"})
    (link := tmp_path / "link").symlink_to(out / "a")
    for announced in (["a"], []):
        claim = claim_output(out, "compare", announced, inputs=[12, None, "mm1", link], overwrite=True)
        with pytest.raises(ValueError, match="a is an input"), claim as output:
            put(output.stage, {"a": "new"})
    write(out, {"c": "new"}, inputs=[link], overwrite=True)
    assert contents(out) == {"a": "old", "c": "new"}


def test_a_folder_is_locked_while_in_use(tmp_path):
    with claim_output(tmp_path, "compare") as output:
        put(output.stage, {"a": "first"})
        with pytest.raises(ValueError, match="in use"):
            write(tmp_path, {"a": "second"}, overwrite=True)
    assert contents(tmp_path) == {"a": "first"}


def test_a_damaged_record_reaches_nothing_outside_its_folder(tmp_path):
    write(out := tmp_path / "out", {"a": "same", "b": "same"})
    put(tmp_path, {"a": "same"})
    record = out / ".goliq-output" / "files.jsonl"
    record.write_text(record.read_text().replace('"a"', '"../a"') + '{"file": "cut sh')
    write(out, {"c": ""}, overwrite=True)
    assert contents(tmp_path).keys() >= {"a", "out/a", "out/c"}
    assert not (out / "b").exists()


def test_a_folder_of_the_first_release_is_recognised(tmp_path):
    shutil.copy(ROOT / "tests" / "stored" / "v1" / "results.json", tmp_path)
    theirs = {"figures/career-paths.png": "mine", "pieces/1.npz": "mine"}
    settings = '{"format": "goliq-settings", "format_version": 1, "rl_runs": 5}'
    put(tmp_path, theirs | {"settings.json": settings, "runs.csv": "", "figures/mm1-pricing-online-paths.png": ""})
    with pytest.raises(ValueError, match="earlier run"):
        write(tmp_path, {"results.json": "new"})
    write(tmp_path, {"results.json": "new"}, overwrite=True)
    assert contents(tmp_path) == theirs | {"results.json": "new"}
