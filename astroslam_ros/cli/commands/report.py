"""``astroslam report``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.cli.truth_options import Tolerance
from astroslam_ros.core.errors import InputError
from astroslam_ros.evaluation import TOLERANCE_S


def command(
    results: Annotated[
        list[Path], typer.Argument(metavar="OUT...", help="Result folders, to show side by side.")
    ],
    truth: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DIR",
            help="A truth folder or a sequence: one for all results, or one for each.",
            show_default="OUT/truth, or the input's",
        ),
    ] = None,
    inputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--input",
            help="The sequence or bag with the images: one for all results, or one for each.",
            show_default="the run's own",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", show_default="report.html in the first OUT"),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write each figure as PDF and PNG.")
    ] = None,
    tolerance_s: Tolerance = TOLERANCE_S,
) -> None:
    """Write one HTML file that shows one or more results, and works offline."""
    from astroslam_ros.evaluation.loading import load_run, run_names
    from astroslam_ros.evaluation.report import contents, frames, page
    from astroslam_ros.io.files.atomic import write_text

    output = output or results[0] / "report.html"
    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise InputError("--output must name an .html file", output)
    truths = _one_each(truth, len(results), "--truth")
    sources = _one_each(inputs, len(results), "--input")
    runs = [
        replace(load_run(folder, its_truth, tolerance_s), name=name)
        for folder, its_truth, name in zip(results, truths, run_names(results), strict=True)
    ]
    images = [frames.find_images(*each) for each in zip(runs, results, sources, strict=True)]
    sections = contents.sections(runs, images)
    write_text(output, page.render(runs, sections))
    if figures:
        from astroslam_ros.evaluation.report.printed import export

        for section in sections:
            for figure in section.figures:
                export(figure, figures)
        typer.echo(f"Figures: {typer.format_filename(figures.absolute())}")
    typer.echo(f"Report: {typer.format_filename(output.absolute())}")


def _one_each(paths: list[Path] | None, count: int, option: str) -> list[Path | None]:
    if paths and len(paths) not in (1, count):
        cause = f"given {len(paths)} times: give it once, or once for each of the {count} results"
        raise InputError(cause, option)
    return [paths[k % len(paths)] if paths else None for k in range(count)]
