"""A stored verdict, as evaluate and the report give it."""

import json

import pytest

from astroslam_ros.io.results import read_result

REASON = "The mount is <2> degrees off."


def edit_summary(folder, change):
    path = folder / "summary.json"
    path.write_text(json.dumps(change(json.loads(path.read_text()))))


def test_evaluate_ends_with_the_verdict_and_strict_heeds_it(astroslam, orbit, tmp_path):
    good = orbit.save(tmp_path / "good", verdict="ok")
    bad = orbit.save(tmp_path / "bad", verdict="doubtful", reasons=(REASON,))
    status, output, _ = astroslam("evaluate", good, "--strict")
    assert (status, output.splitlines()[-1]) == (0, "Verdict: ok")
    status, output, _ = astroslam("evaluate", bad)
    assert (status, output.splitlines()[-2:]) == (0, ["Verdict: doubtful", f"- {REASON}"])
    status, output, _ = astroslam("evaluate", bad, "--strict", "--json")
    scores = json.loads(output)
    assert (status, scores["verdict"], scores["reasons"]) == (1, "doubtful", [REASON])
    assert "verdict" not in read_result(bad).learned


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda all: {k: all[k] for k in all.keys() - {"verdict", "reasons"}}, "holds no verdict"),
        (lambda all: all | {"frames": 4}, "did not finish"),
        (lambda all: {}, "did not finish"),
    ],
)
def test_a_result_that_was_not_judged_is_not_ok(astroslam, orbit, tmp_path, change, words):
    edit_summary(orbit.save(tmp_path, verdict="ok"), change)
    status, output, _ = astroslam("evaluate", tmp_path, "--strict")
    assert (status, "Verdict: unknown" in output, words in output) == (1, True, True)


def test_each_runs_verdict_heads_the_report(astroslam, orbit, tmp_path):
    good = orbit.save(tmp_path / "good", truth=False, verdict="ok")
    bad = orbit.save(tmp_path / "bad", truth=False, verdict="failed", reasons=(REASON,))
    assert astroslam("report", good, bad)[0] == 0
    head, _ = (good / "report.html").read_text().split("</header>", 1)
    for words in ("Verdict on good: ok", "Verdict on bad: failed", "&lt;2&gt; degrees off"):
        assert words in head
