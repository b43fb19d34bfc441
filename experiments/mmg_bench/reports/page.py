"""The report: its tables as Markdown and LaTeX, and one HTML page that holds its figures and loads nothing."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from mmg_bench.reports import figures, headline, markup, sheets
from mmg_bench.results.comparison import Comparison

FILES = ("report.md", "report.tex", "report.html")
_TEMPLATE = Path(__file__).with_name("page.html")
_FIGURES_BY_CAPTION = {
    "Learning curves, on validation days. A band spans the seeds. Gaps below 0.0001 are drawn there.": (
        figures.learning_figure
    ),
    "Cost against peak against cycles, with 95% intervals. Squares know the day ahead.": figures.trade_off_figure,
    "The exchange with the grid on day 0.": figures.day_figure,
    "Each car's power on day 0, in the first microgrid (up to 100 cars).": figures.schedule_figure,
}


def report_files(comparisons: Sequence[Comparison]) -> dict[str, str | bytes]:
    """Make the files of `mmg report`, without writing them.

    Args:
        comparisons: Each gets a section. If there are several, their scores also stand side by side at the top.
            The split of the optimum's saving follows those.

    Returns:
        The content of each of `FILES`. The same results always give the same bytes.
    """
    headlines = headline.headline_sheets(comparisons) if len(comparisons) > 1 else []
    saving = headline.saving_sheet(comparisons)
    tables = [*headlines, saving]
    for comparison in comparisons:
        tables += [sheets.full_sheet(comparison), *sheets.ac_sheets(comparison)]
    contents = markup.markdown(tables), markup.latex(tables), _html(headlines, saving, comparisons)
    return dict(zip(FILES, contents, strict=True))


def _html(headlines: list[sheets.Sheet], saving: sheets.Sheet, comparisons: Sequence[Comparison]) -> str:
    template = jinja2.Template(
        _TEMPLATE.read_text("utf-8"), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    sections = [_section(comparison) for comparison in comparisons]
    return template.render(headlines=headlines, saving=saving, sections=sections)


def _section(comparison: Comparison) -> dict[str, Any]:
    """What the template shows of one comparison."""
    differences = sheets.difference_sheets(comparison)
    shown_first = next((name for name in ("mpc", "rule") if name in differences), "centralized")
    return {
        "label": f"{comparison.task}, {comparison.split}",
        "sheet": sheets.full_sheet(comparison),
        "ac": sheets.ac_sheets(comparison),
        "differences": differences,
        "against": shown_first,
        "figures": _embedded_figures(comparison),
        "versions": ", ".join(f"{name} {version}" for name, version in comparison.versions.items()),
    }


def _embedded_figures(comparison: Comparison) -> dict[str, str]:
    if not comparison.setting.times:  # it was read from a folder without traces
        return {}
    drawn = {caption: draw(comparison) for caption, draw in _FIGURES_BY_CAPTION.items()}
    return {caption: _data_url(figure) for caption, figure in drawn.items() if figure is not None}


def _data_url(figure: Figure) -> str:
    content = io.BytesIO()
    # Without a date or random ids, the same results make the same page.
    with matplotlib.rc_context({"svg.hashsalt": "mmg", "svg.fonttype": "none"}):
        figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
