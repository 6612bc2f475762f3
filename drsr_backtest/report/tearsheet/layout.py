"""Lay out one tear-sheet: the essentials on the first page, and then the detail."""

from typing import NamedTuple

from drsr_backtest.report import calendar_tables, limit_tables
from drsr_backtest.report.html.page import render
from drsr_backtest.report.tearsheet import figures, holdings, plots
from drsr_backtest.report.tearsheet.sheet import Sheet
from drsr_backtest.report.wording import PALE_BARS, RELATIVE_NOTES, TextTable, number, risk_in_plain_words
from drsr_backtest.stats import metrics
from drsr_backtest.wording import counted

_FACTOR_NOTE = "A factor's line is its return times the whole run's beta. Specific is what the factors leave."
_ACTIVE_NOTE = " The active column splits the strategy's cumulative return less the benchmark's."


class Panel(NamedTuple):
    """A titled table or picture, with a note under it."""

    title: str
    content: TextTable | str  # a picture is base64 SVG
    note: str = ""


class Part(NamedTuple):
    """A heading over rows of panels. A row of two is split in halves, and a `Panel` by itself is full width."""

    key: str
    title: str
    rows: list[Panel | list[Panel]]
    note: str = ""


def tearsheet_html(sheet: Sheet, report: str) -> str:
    """Render one strategy's tear-sheet. `report` is the relative path of the report, or empty if there is none."""
    notes = RELATIVE_NOTES | ({"Return by year": PALE_BARS} if sheet.history.partial_years() else {})
    pictures = {
        group: [Panel(title, image, notes.get(title, "")) for title, image in images.items()]
        for group, images in plots.plots(sheet).items()
    }
    parts = [
        _essentials(sheet, pictures["growth"]),
        *_limits(sheet),
        _through_time(sheet, pictures["calendar"]),
        _attribution(sheet),
        _holdings(sheet, pictures["holdings"]),
        _risk(sheet, pictures["risk"]),
    ]
    limits = [limit_tables.limits_verdict(sheet.compliance)] if len(sheet.compliance) else []
    return render(
        "tearsheet.html",
        title=sheet.title,
        subtitle=sheet.subtitle,
        lead=[_in_one_sentence(sheet), *([" ".join(sheet.verdict)] if sheet.verdict else []), *limits],
        parts_of_sheet=parts,
        report=report,
        notices=counted(sheet.notice_count, "notice") if sheet.notice_count else "",
    )


def _in_one_sentence(sheet: Sheet) -> str:
    """State the strategy's return and its deepest drawdown, each against the baseline's."""
    trailing, falls = sheet.history.trailing().loc["All"], sheet.history.returns.apply(metrics.max_drawdown)
    earned, fell = ([number(value, ".1%") for value in each] for each in (trailing, -falls))
    said = f"{sheet.name} returned {earned[0]} {'a year' if sheet.history.years > 1 else 'in all'}"
    if not sheet.baseline:
        return f"{said}, and its deepest fall was {fell[0]}."
    return f"{said} against the {sheet.baseline_noun}'s {earned[1]}. Its deepest fall was {fell[0]}, against {fell[1]}."


def _essentials(sheet: Sheet, pictures: list[Panel]) -> Part:
    history = sheet.history
    trailing = calendar_tables.trailing_table(history)
    held = f"At the start of the {sheet.period} to {sheet.exposure.index[-1]:%Y-%m-%d}."
    panels = [
        *pictures,
        Panel("Key figures", figures.key_figures(sheet)),
        _latest_years(sheet),
        Panel("Trailing returns", trailing, calendar_tables.trailing_note(history)),
        Panel("Latest positions", holdings.latest_table(sheet), held),
    ]
    ((term, meaning),) = risk_in_plain_words(sheet.period).items()
    tail = f"VaR is the loss that one {sheet.period} in 20 exceeded, and CVaR the mean of those losses."
    return Part("essentials", "", _in_pairs(panels), f"{history.note} {sheet.caption} {term} {meaning} {tail}".strip())


def _latest_years(sheet: Sheet) -> Panel:
    """Show as many of the latest calendar years as the first page has room for."""
    years = calendar_tables.years_table(sheet.history, difference=True)
    shown, notes = years.rows[: holdings.MOST_ROWS], []
    if any(row[0].endswith(calendar_tables.PART) for row in shown):
        notes.append(calendar_tables.part_note(sheet.history))
    if len(shown) < len(years.rows):
        notes.append(f"All {len(years.rows)} years follow.")
    return Panel("Calendar years", TextTable(years.header, shown), " ".join(notes))


def _limits(sheet: Sheet) -> list[Part]:
    """Show pass or fail for each limit and what followed each budget, or nothing if the strategy states no limit."""
    checks, budgets = sheet.compliance, sheet.budgets
    if checks.empty:
        return []
    rows: list[Panel | list[Panel]] = [
        Panel("Pass or fail", limit_tables.limits_table(checks, named=False), limit_tables.limits_note(checks))
    ]
    table, note = limit_tables.budgets_table(budgets, named=False), limit_tables.budgets_note(budgets, sheet.period)
    rows += _in_pairs([Panel("What followed each budget", table, note)])
    return [Part("limits", "Limits", rows)]


def _through_time(sheet: Sheet, pictures: list[Panel]) -> Part:
    history = sheet.history
    months = calendar_tables.months_table(history)
    title = "Monthly returns, %" if len(history.by_month()) else "Yearly returns, %"
    rows: list[Panel | list[Panel]] = [Panel(title, months, calendar_tables.part_note(history, "month or year"))]
    if sheet.episodes:
        rows.append(Panel("Episodes", calendar_tables.episodes_table(history, sheet.episodes), sheet.episodes_source))
    length = f"The last column counts the {'trading day' if history.has_days else history.step}s below the peak."
    rows += _in_pairs([Panel("Worst drawdowns", calendar_tables.drawdown_table(history), length), *pictures])
    return Part("through-time", "Through time", rows, history.note)


def _attribution(sheet: Sheet) -> Part:
    panels = []
    for kind in ("asset", "sector", "factor"):
        if found := sheet.attributions.get(kind):
            active = sheet.attributions.get(f"active {kind}")
            note = _FACTOR_NOTE if kind == "factor" else ""
            panels.append(Panel(f"By {kind}", holdings.attribution_table(kind.capitalize(), found, active), note))
    note = "A contribution is money gained or lost, as a share of the starting wealth, over the whole run."
    if any(key.startswith("active") for key in sheet.attributions):
        note += _ACTIVE_NOTE
    return Part("attribution", "Where the return came from", _in_pairs(panels), note)


def _holdings(sheet: Sheet, pictures: list[Panel]) -> Part:
    trading = "Turnover is purchases plus sales, as a share of wealth. " + calendar_tables.part_note(sheet.history)
    steady = holdings.steady_exposure(sheet) if sheet.has_steady_exposure else ""
    panels = [
        Panel("Largest positions", holdings.largest_table(sheet), steady),
        Panel("Trading", holdings.trading_table(sheet), trading),
    ]
    if not steady:
        panels += [Panel("Exposure", holdings.exposure_table(sheet)), *pictures]
    return Part("holdings", "What was held and traded", _in_pairs(panels))


def _risk(sheet: Sheet, pictures: list[Panel]) -> Part:
    tables = [
        Panel("Wins and losses", figures.wins_and_losses(sheet), "Only whole months and years count."),
        Panel("Shape of the returns", figures.shape(sheet)),
        Panel(f"Against the {sheet.baseline_noun}", figures.against_baseline(sheet)),
    ]
    return Part("risk", "Risk in detail", _in_pairs([*tables, *pictures]))


def _in_pairs(panels: list[Panel]) -> list[Panel | list[Panel]]:
    """Group panels in rows of two, leaving out tables that have no rows."""
    shown = [panel for panel in panels if isinstance(panel.content, str) or panel.content.rows]
    return [shown[first : first + 2] for first in range(0, len(shown), 2)]
