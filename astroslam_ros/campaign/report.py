"""A campaign's report, as one HTML page that needs no network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from astroslam_ros.campaign import charts, software, summary
from astroslam_ros.campaign.folder import FORMAT, Record
from astroslam_ros.campaign.outcome import DONE, REFUSED
from astroslam_ros.campaign.plan import Plan
from astroslam_ros.core.verdict import DOUBTFUL, FAILED, OK
from astroslam_ros.evaluation.report import page
from astroslam_ros.evaluation.report.contents import Section
from astroslam_ros.evaluation.tables import Table

MOST_LISTED = 200


def render(plan: Plan, records: Sequence[Record], missing: int) -> str:
    """The page about one run or more. ``missing`` runs were asked for and have not been flown."""
    ends = Counter(outcome.verdict or outcome.status for _, outcome in records)
    level = OK if set(ends) == {OK} else DOUBTFUL if set(ends) <= {OK, DOUBTFUL} else FAILED
    unfinished = next((record for record in records if record[1].status != DONE), None)
    chosen = {
        "The worst run, by its final RMS": summary.worst(records),
        "The run with the largest NEES": summary.most_overconfident(records),
        "The first run with no result": unfinished,
    }
    repeats = [
        (why, summary.describe(*record), record[0].command(record[1].status == REFUSED))
        for why, record in chosen.items()
        if record
    ]
    return page.fill(
        "campaign.html",
        __package__,
        format=FORMAT,
        title=plan.title,
        level=level,
        count=len(records),
        ends=ends.most_common(),
        missing=missing,
        versions=software.versions(),
        repeats=repeats,
        sections=_sections(plan, records),
    )


def _sections(plan: Plan, records: Sequence[Record]) -> list[Section]:
    cells = summary.by_cell(plan, summary.done(records))
    envelopes, nees = [], []
    for k, (name, own) in enumerate(cells.items()):
        of_cell = f": {name}" if len(plan.cells) > 1 else ""
        envelopes.append(charts.envelope_chart(f"envelope_{k}", f"Position error{of_cell}", own))
        nees.append(charts.nees_chart(f"nees_{k}", f"NEES{of_cell}", own))
    everything = [
        Section("Summary", [*summary.tables(plan, records), *_by_fault(plan, records)]),
        Section("Envelopes", figures=envelopes),
        Section("NEES", figures=nees),
        Section("Runs", [], [charts.seeds_chart(cells)] if cells else [], _not_ok(records)),
    ]
    return [each for each in everything if each.tables or each.figures or each.folded]


def _by_fault(plan: Plan, records: Sequence[Record]) -> list[Table]:
    """Only where a cell mixes kinds of fault."""
    if all(len(cell.faults) == 1 for cell in plan.cells):
        return []
    groups: dict[str, list[Record]] = {}
    for run, outcome in sorted(records, key=lambda record: record[0].fault):
        groups.setdefault(run.fault, []).append((run, outcome))
    return [summary.verdict_table("Verdicts by fault", "Fault", groups)]


def _not_ok(records: Sequence[Record]) -> list[Table]:
    rows = [
        [summary.name_of(run), outcome.verdict or outcome.status, "\n".join(outcome.reasons)]
        for run, outcome in records
        if outcome.verdict != OK
    ]
    notes = [f"The first {MOST_LISTED} of {len(rows)}: see runs.csv."] * (len(rows) > MOST_LISTED)
    table = Table("Runs that are not ok", ["Run", "Ended", "Why"], rows[:MOST_LISTED], notes, 3)
    return [table] if rows else []
