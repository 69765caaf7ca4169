"""Tables with a column for each site and species, such as hare_north, lynx_north, hare_south and lynx_south."""

import re
from dataclasses import replace

from testbed.errors import InputError
from testbed.files.column_names import error_name, is_error_of
from testbed.files.covariate_names import named_lags, written_with
from testbed.files.header import REMARK
from testbed.files.numerals import is_missing
from testbed.files.options import Request
from testbed.files.table import Cells, Row, fold
from testbed.words import counted, join, some_of

_BETWEEN = " _.:/-"
_UNITS = r"(?: ?[(\[].*[)\]])?"


def columns_by_site(table: Cells, name: str) -> dict[str, int]:
    """Each site's column for a name. The site stands for its ``*``, before or after it, or in the row above."""
    if "*" in name and not table.matches(name):
        before, _, after = name.partition("*")
        patterns = [f"{re.escape(before)}(.+?){re.escape(after)}{_UNITS}"]
    elif len(twins := table.matches(name)) > 1 and len(sites := {table.heading_above(i): i for i in twins}) == len(
        twins
    ):
        return {} if "" in sites else sites
    else:
        own = re.escape(name)
        patterns = [rf"{own}[{_BETWEEN}]+([^(\[]+?){_UNITS}", f"(.+?)[{_BETWEEN}]+{own}{_UNITS}"]
        patterns += [rf"{own}(\d+){_UNITS}", rf"{own} ?[(\[](.+)[)\]]"]
        if len(twins) == 1:
            return {}
    for pattern in patterns:
        found = [(match[1], i) for i, own in enumerate(table.names) if (match := re.fullmatch(pattern, own, re.I))]
        names = [table.names[i] for _, i in found]
        found = [(site, i) for site, i in found if not any(is_error_of(table.names[i], other) for other in names)]
        if len(dict(found)) < len(found):
            raise InputError(f"Two columns of {name} are named for the same site. Rename one.")
        if found:
            return dict(found)
    return {}


def stacked_by_site(table: Cells, request: Request) -> tuple[Cells, Request]:
    """Such a table with its sites one below another, named in the column ``by``. Any other is left as it is."""
    prey, predator = table.split(request.prey), table.split(request.predator)
    if request.by is None:
        for name in (*prey, *predator):
            if "*" in name and len(sites := list(columns_by_site(table, name))) > 0:
                raise InputError(f"{name} stands for a column at each site ({some_of(sites)}). Add --by site.")
    if request.by is None or table.matches(request.by):
        return table, request
    covariates = named_lags(request.covariates, lambda name: bool(table.matches(name) or columns_by_site(table, name)))
    names = [*prey, *predator, *(name for name, _ in covariates)]
    spread = {name: columns for name in names if (columns := columns_by_site(table, name))}
    if not spread:
        return table, request
    for name in (*prey, *predator):
        if name not in spread:
            table.find(name)  # a species that the sites share must have its column
    by_site = {name: {fold(site): i for site, i in columns.items()} for name, columns in spread.items()}
    sites = _complete_sites(table, spread, by_site)
    short = {name: _shortened(name) if name in spread else name for name in names}
    errors = _errors_by_site(
        table, request, {short[name]: by_site[name] for name in (*prey, *predator) if name in spread}
    )
    taken = {i for columns in (*spread.values(), *errors.values()) for i in columns.values()}
    shared = [i for i in range(len(table.names)) if i not in taken]
    rows = []
    for site in sites:
        positions = [*shared, *(columns[fold(site)] for columns in by_site.values())]
        positions += [columns.get(fold(site), -1) for columns in errors.values()]
        rows += [Row(row.line, [*("" if i < 0 else row.cells[i] for i in positions), site]) for row in table.rows]
    table.notes.append(f"The columns hold {counted(len(sites), 'site')} side by side: {some_of(sites, 12)}.")
    stacked = replace(
        table,
        names=[*(table.names[i] for i in shared), *map(short.__getitem__, spread), *errors, request.by],
        rows=rows,
    )
    return stacked, request._replace(
        prey=[short[name] for name in prey],
        predator=[short[name] for name in predator],
        covariates=[written_with(short[name], lags) for name, lags in covariates],
    )


def _shortened(name: str) -> str:
    return name.replace("*", "").strip(_BETWEEN) or name


def _errors_by_site(table: Cells, request: Request, species: dict[str, dict[str, int]]) -> dict[str, dict[str, int]]:
    """Each site's columns of errors and effort: those that the user named, and others under such a name as hare_se."""
    found: dict[str, dict[str, int]] = {}
    for name, columns in species.items():
        for site, position in columns.items():
            for i, own in enumerate(table.names):
                if (error := error_name(own)) and is_error_of(own, table.names[position]):
                    found.setdefault(f"{name}_{error.kind}", {})[site] = i
    for name in table.split(request.error_columns):
        if columns := columns_by_site(table, name):
            by_site = {fold(site): i for site, i in columns.items()}
            found = {key: own for key, own in found.items() if own != by_site} | {name: by_site}
    return found


def _complete_sites(table: Cells, spread: dict[str, dict[str, int]], by_site: dict[str, dict[str, int]]) -> list[str]:
    """The sites that have values under every name. A total over the sites is none of them."""
    spelt: dict[str, str] = {}
    for site in (site for columns in spread.values() for site in columns):
        spelt.setdefault(fold(site), site)
    complete = [
        site
        for key, site in spelt.items()
        if not REMARK.fullmatch(site) and all(key in own and _has_values(table, own[key]) for own in by_site.values())
    ]
    if not complete:
        raise InputError(
            f"No site has a column for each of {join(list(spread))}. Spell each site alike in all its columns."
        )
    if others := [site for site in spelt.values() if site not in complete]:
        table.notes.append(f"Left out {some_of(others)}: not a site with values for each of {join(list(spread))}.")
    return complete


def _has_values(table: Cells, position: int) -> bool:
    return not all(is_missing(row.cells[position]) for row in table.rows)
