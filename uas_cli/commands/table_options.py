"""The flags that say how a user's table is written."""

from typing import Annotated, Any

import typer


def option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


Decimal = Annotated[str | None, option(".|,", "For a table's numbers such as 1,250.")]
Sheet = Annotated[str | None, option("NAME", "Of a workbook, or the table in a zip.")]
Encoding = Annotated[str | None, option("NAME", "The table's, such as cp1250 or shift_jis.")]
Delimiter = Annotated[str | None, option("MARK", "The table's: a character, tab, space or none.")]
HeaderLine = Annotated[int | None, option("N", "The table's line of headings; 0 for none.")]
