"""Write reports/guide.md, by filling in guide.md.jinja from the cards that ship in the package."""

from pathlib import Path

import saved
from claims import claim
from jinja2 import StrictUndefined, Template

from testbed.files.write import write_text
from testbed.study.scorecard.saved import shipped_cards
from testbed.study.scorecard.suite import PAIRS

TEMPLATE = Path(__file__).with_name("guide.md.jinja")
BEST = "mar-trained"
METHODS = [BEST, "mar-calibrated", "icr", "mar", "cc", "slr", "vecm", "kalman", "ccm", "time-shift"]
"""The state-space tests are too slow for cards with enough replicates to tabulate."""
MEASURES = {
    "size": ("size", "rejection_rate"),
    "power": ("power", "rejection_rate"),
    "adjusted_power": ("power", "adjusted_power"),
    "coverage": ("estimates", "coverage"),
    "bias": ("estimates", "bias"),
    "wrong_sign": ("estimates", "wrong_sign_rate"),
    "found": ("real", "found"),
    "real_size": ("real", "rejection_rate"),
    "false_discoveries": ("size", "false_discovery_rate"),
    "links_found": ("power", "links_found"),
    "seconds": ("cost", "seconds"),
}


class Cards:
    """What the template can ask of the cards."""

    def __init__(self, table, set_name=PAIRS):
        self._every_set, self.table = table, table[~table.held_out & (table["set"] == set_name)]

    def of(self, set_name):
        """The same, of another set of worlds."""
        return Cards(self._every_set, set_name)

    def rows(self, measure, method=None):
        section, name = MEASURES[measure]
        rows = self.table[(self.table.section == section) & (self.table.measure == name)]
        rows = rows[rows.hypothesis == "both"] if section == "real" else rows
        return rows[rows.method == method] if method else rows

    def row(self, measure, world, method=BEST):
        """In a world with two hypotheses, the first."""
        rows = self.rows(measure, method)
        return rows[rows.world == world].iloc[0]

    def rate(self, measure, world, method=BEST, verdict=None):
        """In percent. A sentence that rests on the verdict names it, and another verdict then stops the script."""
        row = self.row(measure, world, method)
        claim(f"{method} {verdict}: {measure} in {world}", row.n > 0, verdict in (None, row.verdict))
        return f"{row.value:.0%}"

    def span(self, measure, worlds, method=BEST):
        values = [self.row(measure, world, method).value for world in worlds]
        return f"{100 * min(values):.0f} to {max(values):.0%}"

    def found_in(self, *pairs):
        """Whether each direction of these known pairs was found, as 0 or 1."""
        rows = self.table[(self.table.method == BEST) & (self.table.measure == "found")]
        return rows.value[rows.world.isin([f"known interactions: {pair}" for pair in pairs])]

    def tally(self, measure, method=BEST):
        judged = self.rows(measure, method).query("verdict != 'skipped'")
        return f"{(judged.verdict == 'fails').sum()} of {len(judged)}"

    def summary(self):
        """A row for each method."""
        body = [
            [
                f"`{method}`",
                self.tally("size", method),
                _cell(self.row("real_size", "crossed pairs", method)),
                _cell(self.row("real_size", "unrelated populations", method)),
                _cell(found := self.row("found", "known interactions", method)),
                f"{100 * found.ci_low:.0f} to {100 * found.ci_high:.0f}",
                f"{1000 * self.row('seconds', 'all', method).value:.2g}",
            ]
            for method in METHODS
        ]
        alarms = ["Size fails in", "False on crossed pairs", "False on unrelated populations"]
        return _markdown(["Test", *alarms, "Known directions found", "Its 95% interval", "ms a series"], body)

    def grid(self, measure, worlds=None, methods=METHODS):
        """A row for each world and hypothesis, and a column for each method."""
        rows = self.rows(measure)
        rows = rows[rows.method.isin(methods) & (rows.world.isin(worlds) if worlds else True)]
        body = []
        for (world, hypothesis), own in rows.groupby(["world", "hypothesis"], sort=False):
            cells = {row.method: _cell(row) for row in own.itertuples()}
            label = world if rows.hypothesis[rows.world == world].nunique() == 1 else f"{world}: `{hypothesis}`"
            body.append([label, *(cells.get(method, "") for method in methods)])
        return _markdown(["World", *methods], body)


def _cell(row):
    text = f"{100 * row.value:.0f}" if row.n else ""
    return {"fails": f"**{text}**", "declines": f"{text}†"}.get(row.verdict, text)


def _markdown(header, body):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])


def main():
    shipped = shipped_cards()
    template = Template(TEMPLATE.read_text("utf-8"), undefined=StrictUndefined, keep_trailing_newline=True)
    text = template.render(cards=Cards(shipped.table), suite=shipped.suite, methods=shipped.methods, claim=claim)
    write_text(saved.REPORTS / "guide.md", text)


if __name__ == "__main__":
    main()
