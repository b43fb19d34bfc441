"""One HTML page that needs nothing else: its figures are inside it, and it may ask the network for nothing."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from mmg_bench.reports import figures, markup, sheets
from mmg_bench.results.comparison import Comparison

FILES = ("report.md", "report.tex", "report.html")
_FIGURES = {
    "Learning curves, on validation days. A band spans the seeds. Gaps below 0.0001 are drawn there.": (
        figures.learning_figure
    ),
    "Cost against peak against cycles, with 95% intervals. Squares know the day ahead.": figures.trade_off_figure,
    "The exchange with the grid on day 0.": figures.day_figure,
    "Each car's power on day 0, in the first microgrid (up to 100 cars).": figures.schedule_figure,
}


def report_files(comparisons: Sequence[Comparison]) -> dict[str, str | bytes]:
    headlines = sheets.headline_sheets(comparisons) if len(comparisons) > 1 else []
    tables = headlines + [sheet for each in comparisons for sheet in (sheets.full_sheet(each), *sheets.ac_sheets(each))]
    template = jinja2.Template(
        Path(__file__).with_name("page.html").read_text("utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    html = template.render(headlines=headlines, sections=[_section(each) for each in comparisons])
    return dict(zip(FILES, (markup.markdown(tables), markup.latex(tables), html), strict=True))


def _section(comparison: Comparison) -> dict[str, Any]:
    drawn = {caption: draw(comparison) for caption, draw in _FIGURES.items()} if comparison.setting.times else {}
    differences = sheets.difference_sheets(comparison)
    return {
        "label": f"{comparison.task}, {comparison.split}",
        "sheet": sheets.full_sheet(comparison),
        "ac": sheets.ac_sheets(comparison),
        "differences": differences,
        "against": next((name for name in ("mpc", "rule") if name in differences), "centralized"),
        "figures": {caption: _embedded(figure) for caption, figure in drawn.items() if figure},
        "versions": ", ".join(f"{name} {version}" for name, version in comparison.versions.items()),
    }


def _embedded(figure: Any) -> str:
    content = io.BytesIO()
    # Without a date or random ids, the same results make the same page.
    with matplotlib.rc_context({"svg.hashsalt": "mmg", "svg.fonttype": "none"}):
        figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
