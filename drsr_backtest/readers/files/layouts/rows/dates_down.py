"""The layout with one column of dates: choose one of a grid's sections, and read it."""

from dataclasses import replace

from drsr_backtest.market.inputs.file_options import run_wide_key
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.grid import Grid
from drsr_backtest.readers.files.layouts.layout import Layout, Sheet, find_title
from drsr_backtest.readers.files.layouts.rows.sections import Section, find_sections, has_date_column
from drsr_backtest.readers.files.layouts.rows.series import read_section
from drsr_backtest.readers.notices import no_effect
from drsr_backtest.wording import quoted


def _read(sheet: Sheet) -> Reading:
    """Read the section that was asked for, or else the first."""
    grid, setting = sheet.grid, run_wide_key("sheet", sheet.kind)
    sections = find_sections(sheet)
    section, notices = sections[0], list[Notice]()
    if sheet.section is not None and len(sections) > 1:
        titles = [_title(grid, one) for one in sections]
        section = sections[find_title(titles, sheet.section, sheet.label, setting, notices)]
    reading = read_section(sheet, section)
    reading.notices += notices
    if sheet.section is not None and len(sections) == 1:
        reading.notices.append(no_effect(setting, f"{sheet.label} holds one table"))
    if len(sections) > 1 or section.rows[-1] + len(section.skipped) < len(grid) - 1:
        _note_section(reading, sheet, section, setting)
    return reading


ROWS = Layout("rows", has_date_column, _read)


def read_rearranged(sheet: Sheet, grid: Grid, step: str) -> Reading:
    """Read the `grid` with one column of dates that another layout made of a sheet. `step` says what it did."""
    reading = _read(replace(sheet, grid=grid))
    reading.steps.insert(0, step)
    return reading


def _title(grid: Grid, section: Section) -> str:
    """The text of the row above a section's header, if there is one."""
    return " ".join(filter(None, grid.row(section.above[-2]))) if len(section.above) > 1 else ""


def _note_section(reading: Reading, sheet: Sheet, section: Section, setting: str) -> None:
    """Record which of several sections was read.

    If the user did not choose it, a notice says so. French's files get none, as everyone means their first table.
    """
    grid = sheet.grid
    lines = f"{grid.unit}s {grid.lines[section.rows[0]]} to {grid.lines[section.rows[-1]]}"
    title = _title(grid, section)
    reading.steps.append(f"section {quoted(title)}" if title and not title.endswith(".") else f"the section on {lines}")
    if sheet.section is None and not reading.is_french:
        reading.notices.append(
            Notice(
                "several-tables",
                f"{reading.label} holds several tables. Only the first, on {lines}, is used; "
                f"{sheet.origin.advice(setting, '2')} chooses the next.",
            )
        )
