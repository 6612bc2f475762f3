"""Lay out sweep.html, and give its charts and its ranking to notebooks."""

import plotly.graph_objects as go

from drsr_backtest.report.html.page import Chart, Section, TextTable, render
from drsr_backtest.report.wording import risk_in_plain_words
from drsr_backtest.sweeps import charts, wording
from drsr_backtest.sweeps.table import Findings
from drsr_backtest.wording import listed

MOST_ROWS = 100  # of a table on the page; sweep.csv has them all
_NOTEBOOK_ROWS = 15


def sweep_page(findings: Findings) -> str:
    """Return the text of sweep.html, which needs no network."""
    ranking, note = _ranking(findings, MOST_ROWS)
    failed = wording.failures(findings, MOST_ROWS)
    sections = [
        *_chart_sections(findings),
        Section(
            "Settings, lowest risk first", [ranking, note, *filter(None, [wording.deflated_note(findings)])], "ranking"
        ),
        Section("The sets of assets", _sets(findings), "sets"),
        Section("Failed cells", [failed] if failed.rows else [], "failed"),
        Section("Notices", findings.notices[:MOST_ROWS], "notices"),
    ]
    shown = [section for section in sections if section.blocks]
    lead, terms = wording.verdicts(findings), risk_in_plain_words(findings.period)
    return render(
        "base.html", title="Sweep", subtitle=wording.caption(findings), lead=lead, terms=terms, sections=shown
    )


def notebook_html(findings: Findings) -> str:
    """Render the verdict, the ranking and any failures, with no style or script of their own."""
    ranking, note = _ranking(findings, _NOTEBOOK_ROWS)
    headlines = [(ranking, f"{wording.caption(findings)} {note}")]
    if (gaps := wording.mean_gaps_table(findings, _NOTEBOOK_ROWS)).rows:
        headlines.insert(0, (gaps, wording.MEAN_GAPS_NOTE))
    if (failed := wording.failures(findings, _NOTEBOOK_ROWS)).rows:
        headlines.append((failed, "These settings failed."))
    return render("notebook.html", lead=wording.verdicts(findings), headlines=headlines)


def all_figures(findings: Findings) -> dict[str, go.Figure]:
    """Return the charts of the page as Plotly figures, by their keys."""
    blocks = [block for section in _chart_sections(findings) for block in section.blocks]
    return {block.key: go.Figure(block.figure) for block in blocks if isinstance(block, Chart)}


def _chart_sections(findings: Findings) -> list[Section]:
    gaps = wording.mean_gaps_table(findings, MOST_ROWS)
    return [
        Section(
            "Across the sets of assets",
            [gaps, wording.MEAN_GAPS_NOTE, *charts.subset_spread(findings)] if gaps.rows else [],
            "subsets",
        ),
        Section("How much money it can take", charts.capacity(findings), "capacity"),
        Section("Heat maps", charts.heat_maps(findings), "heat-maps"),
        Section("Spread over seeds", charts.seed_spread(findings), "seeds"),
    ]


def _sets(findings: Findings) -> list[TextTable]:
    rows = [[str(number), listed(subset, MOST_ROWS)] for number, subset in enumerate(findings.subsets[:MOST_ROWS])]
    return [TextTable(["Set", "Assets"], rows, prose=True)] if rows else []


def _ranking(findings: Findings, most: int) -> tuple[TextTable, str]:
    """Return the ranking of the `most` safest settings, and the note that goes under it."""
    cut = (
        f" These are the first {most} of {count:,} settings." if (count := len(wording.ranked(findings))) > most else ""
    )
    return wording.ranking(findings, most), wording.legend(findings) + cut
