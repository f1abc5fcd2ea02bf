"""One HTML page about one run or many. It has no scripts, and loads nothing."""

from collections.abc import Iterable, Sequence
from html import escape

from psa.results.comparison import as_text, compare
from psa.results.plots import plots_of_groups, plots_of_result, plots_of_run
from psa.results.result import StoredRun
from psa.results.summary import LADDER_HEADINGS, RANK_HEADINGS, ladder_of, ladder_rows, rank_rows, summary_of

_MOST_INSTANCES_DRAWN = 30

_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>{title}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1c2024; background: white; }}
body {{ max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }}
h1 {{ font-size: 1.5rem; }} h2 {{ font-size: 1.1rem; margin-top: 2.2rem; }}
h1, h2, dd {{ overflow-wrap: anywhere; }}
dl {{ display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.2rem; }}
dt, p {{ color: #5b6470; }} dd {{ margin: 0; white-space: pre-line; }}
.figures {{ display: grid; gap: 1.5rem; }}
.figures {{ grid-template-columns: repeat(auto-fill, minmax(min(30rem, 100%), 1fr)); }}
figure {{ margin: 0; }} figcaption {{ font-weight: 600; }} svg {{ width: 100%; height: auto; }}
.table {{ overflow-x: auto; }} table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; }}
th, td {{ padding: .25rem .55rem; border-bottom: 1px solid #dde1e6; text-align: right; }}
th:first-child, td:first-child {{ text-align: left; }}
.many td:first-child {{ min-width: 14rem; }}
</style>
<h1>{title}</h1>
{body}
</html>
"""

_LEGEND = """<p>A row is the runs that differ only in their seed. The spread is the standard deviation of the
objective. The target is the easiest that the instance's runs were given or, if none was, the worst objective
of a valid run. Times to it are medians. Speed-up and efficiency are against the same search on the fewest
ranks.</p>"""


def report_page(runs: list[StoredRun]) -> str:
    if len(runs) == 1:
        return _PAGE.format(title=escape(runs[0].problem.describe()), body=_one_run(runs[0]))
    return _PAGE.format(title=f"{len(runs)} runs", body=_many_runs(runs))


def notebook_cell(run: StoredRun) -> str:
    """With no style sheet, which would reach beyond the cell."""
    cell = '<{0} style="text-align: left; white-space: pre-line">{1}</{0}>'.format
    rows = "".join(
        f"<tr>{cell('th', label)}{cell('td', escape(text))}</tr>" for label, text in summary_of(run).items()
    )
    figures = "".join(f'<div style="display: inline-block">{svg}</div>' for _, svg in plots_of_result(run))
    return f"<table>{rows}</table>{figures}"


def _one_run(run: StoredRun) -> str:
    lines = {label: text for label, text in summary_of(run).items() if label != "problem"}
    for label, values in [("parameters", run.settings["parameters"]), ("software", run.content["software"])]:
        lines[label] = ", ".join(f"{name} {value}" for name, value in values.items())
    definitions = "".join(f"<dt>{label}</dt><dd>{escape(text)}</dd>" for label, text in lines.items() if text)
    listings = [] if run.values is None else run.problem.listings(run.values)
    tables = "".join(f"<h2>{title}</h2>\n{_table(headings, rows)}\n" for title, headings, rows in listings)
    tables += f"<h2>Ranks</h2>\n{_table(RANK_HEADINGS, rank_rows(run))}"
    if ladder := ladder_of(run):
        tables += f"\n<h2>Ladder</h2>\n{_table(LADDER_HEADINGS, ladder_rows(*ladder))}"
    return f"<dl>{definitions}</dl>\n{_figures(plots_of_run(run))}\n{tables}"


def _many_runs(runs: list[StoredRun]) -> str:
    instances = compare(runs)
    parts = [_table(*as_text([group for groups in instances for group in groups])), _LEGEND]
    repeated = [groups for groups in instances if sum(len(group.results) for group in groups) > 1]
    for groups in repeated[:_MOST_INSTANCES_DRAWN]:
        parts += [f"<h2>{escape(groups[0].problem.describe())}</h2>", _figures(plots_of_groups(groups))]
    if len(repeated) > _MOST_INSTANCES_DRAWN:
        parts.append(f"<p>Only the first {_MOST_INSTANCES_DRAWN} instances are drawn.</p>")
    return '<div class="many">' + "\n".join(parts) + "</div>"


def _figures(figures: list[tuple[str, str]]) -> str:
    items = (f"<figure><figcaption>{escape(title)}</figcaption>{svg}</figure>" for title, svg in figures)
    return f'<div class="figures">{"".join(items)}</div>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[f"<th>{escape(heading)}</th>" for heading in headings]]
    lines += [[f"<td>{escape(cell)}</td>" for cell in row] for row in rows]
    body = "".join(f"<tr>{''.join(line)}</tr>\n" for line in lines)
    return f'<div class="table"><table>{body}</table></div>'
