"""Write the notebook's spreadsheet: the simulated counts of data/examples/annual.csv, laid out as a field station might."""

from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Font

HERE = Path(__file__).parent
YEAR_WITHOUT_LYNX = 2003


def add_sheet(book: Workbook, name: str, title: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(name)
    for row in ([title], [], list(table.columns), *table.itertuples(index=False, name=None)):
        sheet.append(row)
    for cell in (*sheet[1], *sheet[3]):
        cell.font = Font(bold=True)


def workbook() -> Workbook:
    annual = pd.read_csv(HERE.parent / "data" / "examples" / "annual.csv").rename(columns={"year": "Year"})
    annual["lynx"] = annual.lynx.astype(object).mask(annual.Year == YEAR_WITHOUT_LYNX, "n/a")
    book = Workbook()
    book.remove(book.active)
    add_sheet(book, "Counts", "Spring census (simulated)", annual[["Year", "hares", "lynx"]])
    add_sheet(book, "Weather", "Mean winter temperature in degrees Celsius (simulated)", annual[["Year", "winter"]])
    return book


if __name__ == "__main__":
    workbook().save(HERE / "counts.xlsx")
