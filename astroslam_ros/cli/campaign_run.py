"""A campaign's runs through the workers and into its folder, with what the user is told."""

from __future__ import annotations

import sys
from contextlib import closing

import typer

from astroslam_ros.campaign import summary
from astroslam_ros.campaign.flight import fly
from astroslam_ros.campaign.folder import REPORT, TABLE, Folder
from astroslam_ros.campaign.outcome import CRASHED, DONE, REFUSED, Outcome
from astroslam_ros.campaign.workers import Lost, Tasks, Workers
from astroslam_ros.cli.interrupts import StopRequest
from astroslam_ros.cli.progress_bar import progress_bar
from astroslam_ros.evaluation.tables import print_tables
from astroslam_ros.io.files import atomic


def conduct(folder: Folder, seeds: int, workers: Workers, overwrite: bool = False) -> int:
    """Fly the runs that the folder lacks, and report on all that it has. Gives the exit status."""
    wanted = folder.plan.numbers(seeds)
    # A crash may have been the machine's fault, so such a run gets another chance.
    kept = [record for record in folder.records(_say) if record[1].status != CRASHED]
    numbers = sorted(set(wanted) - {run.number for run, _ in kept})
    if kept:
        _say(f"Resuming: {len(wanted) - len(numbers)} of {len(wanted)} runs are here already")
    folder.write_table(kept)
    with StopRequest() as stop:
        try:
            _fly(folder, numbers, workers, stop)
        finally:
            any_done = _report(folder, wanted, overwrite)
    return stop.exit_status or (0 if any_done else 1)


def _fly(folder: Folder, numbers: list[int], workers: Workers, stop: StopRequest) -> None:
    plan = folder.plan
    tasks = Tasks(
        fly, numbers, lambda n: plan.run(n).flight(), lambda n: summary.name_of(plan.run(n))
    )
    results = workers.results(tasks, _say, lambda: stop.received is not None)
    with progress_bar("Flying", len(numbers)) as advance, closing(results):
        for count, (number, result) in enumerate(results, 1):
            run = plan.run(number)
            outcome = (
                Outcome(CRASHED, reasons=(result.why,)) if isinstance(result, Lost) else result
            )
            folder.add(run, outcome)
            advance()
            # On a terminal the bar shows the progress, and only the unforeseen gets a line.
            if outcome.status not in (DONE, REFUSED) or not sys.stderr.isatty():
                _say(f"{count}/{len(numbers)} {summary.describe(run, outcome)}")


def _report(folder: Folder, wanted: range, overwrite: bool) -> bool:
    """Write the table and the page, and print the summary. Gives whether any run has numbers."""
    records = folder.records(lambda _: None)
    folder.write_table(records)
    missing = len(set(wanted) - {run.number for run, _ in records})
    if missing:
        command = "The same command without --overwrite" if overwrite else "The same command"
        _say(f"Stopped with {missing} of {len(wanted)} runs to go. {command} resumes.")
    if not records:
        return False
    from astroslam_ros.campaign.report import render  # Plotly is slow to load.

    page = render(folder.plan, records, missing)
    atomic.write_bytes(folder.path / REPORT, page.encode(errors="backslashreplace"))
    print_tables(summary.tables(folder.plan, records))
    if worst := summary.worst(records):
        typer.echo(f"The worst is {summary.describe(*worst)}. To repeat it:")
        typer.echo(f"  {typer.format_filename(worst[0].command())}")
    typer.echo(f"Wrote {TABLE} and {REPORT} in {typer.format_filename(folder.path)}")
    return worst is not None


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)  # A progress bar reroutes sys.stderr above itself.
