"""The verdict of real runs."""

from dataclasses import replace

import numpy as np
import pytest
from flights import clean_run, darken, lab

from astroslam_ros.core.measurements import Attitude, Frame

END_S = 30


def test_a_clean_run_is_ok():
    result = clean_run(END_S).result
    assert (result.verdict, result.reasons) == ("ok", ())


@pytest.mark.parametrize(
    ("kind", "start_s", "end_s", "change", "verdict", "words"),
    [
        (Frame, 12, 17, darken, "ok", ""),
        (Frame, 24, END_S, darken, "doubtful", "The last 6 images had no landmark"),
        (Frame, 0, END_S, darken, "failed", "No image could be used: it shows no body"),
        (Attitude, -END_S, END_S, lambda _: None, "failed", "No image had an attitude"),
        (Attitude, 10, END_S, lambda a: replace(a, q_IS=np.zeros(4)), "doubtful", "Attitude samp"),
    ],
)
def test_a_fault_is_judged_by_what_it_costs(kind, start_s, end_s, change, verdict, words):
    result = lab().fly(lab().spoil(lab().until(END_S), kind, start_s, end_s, change)).result
    assert result.verdict == verdict
    assert words in " ".join(result.reasons)
