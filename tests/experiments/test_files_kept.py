"""No command loses an input or an edit, or leaves two runs' files side by side without saying so."""

import pytest

import goliq_output.folder
from call_logs import COLUMNS, Centre
from goliq_experiments import Results, compare, plan


@pytest.fixture
def plan_again(tmp_path):
    """Plans into ``tmp_path / "out"``, which holds a plan already."""
    Centre().log(3).to_csv(tmp_path / "calls.csv", index=False)

    def run(**options):
        return plan(tmp_path / "calls.csv", **COLUMNS, effort=0.01, out=tmp_path / "out", **options)

    run()
    return run


def test_a_plan_keeps_its_input_and_an_edit_that_is_saved_while_it_works(tmp_path, plan_again, monkeypatch):
    roster = tmp_path / "out" / "plan.csv"
    first = roster.read_bytes()
    for overwrite in (False, True):
        with pytest.raises(ValueError, match=r"plan\.csv is an input"):
            plan_again(servers=tmp_path / "out" / ".." / "out" / "plan.csv", overwrite=overwrite)
    assert roster.read_bytes() == first

    def write_and_edit(*arguments):
        write_document(*arguments)
        roster.write_text("edited")

    write_document = goliq_output.folder.write_document  # It stages the settings, after the first check.
    monkeypatch.setattr(goliq_output.folder, "write_document", write_and_edit)
    with pytest.raises(ValueError, match=r"plan\.csv with changes that were saved while"):
        plan_again()
    assert roster.read_text() == "edited"


def test_an_interrupted_comparison_says_that_the_results_are_of_an_earlier_one(tmp_path, monkeypatch):
    def interrupt(piece):
        raise KeyboardInterrupt

    monkeypatch.setattr("goliq_experiments.comparison.results.write_report", lambda *_: None)  # Figures are slow.
    compare("mm1", "random", cycles=2, runs=2, out=tmp_path)
    assert not (notice := tmp_path / "UNFINISHED-compare.txt").exists()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("goliq_experiments.comparison.dispatch.run_piece", interrupt)
        compare("mm1", "random", cycles=3, runs=2, out=tmp_path, overwrite=True)
    assert (Results.load(tmp_path).data["cycles"], notice.exists()) == (2, True)
    compare("mm1", "random", cycles=3, runs=2, out=tmp_path)
    assert (Results.load(tmp_path).data["cycles"], notice.exists()) == (3, False)
