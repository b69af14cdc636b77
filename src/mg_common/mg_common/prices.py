"""A price as a site file gives it: a number, a table by local time of day, or a column."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError

from mg_common.columns import Column
from mg_common.fields import LARGEST_VALUE, Number
from mg_common.numerals import plain_number
from mg_common.reading.yaml_file import Key
from mg_common.validation import KeyProblemError, explain

PRICE_KEYS = ("import_price", "export_price")
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3])[:.]([0-5]\d)(?::00)?")


def seconds_into_day(time: str) -> int:
    return int(time[:2]) * 3600 + int(time[3:]) * 60


def names_a_column(written: object) -> bool:
    return isinstance(written, dict) and bool(written.keys() & Column.model_fields.keys())


def _price(value: Any) -> Any:
    """Chooses the form here, so that an error speaks of that form alone."""
    if isinstance(value, Column):
        return value
    if not isinstance(value, dict):
        return _number(value, ())
    if not names_a_column(value):
        return _table(value)
    try:
        return Column.model_validate(value)
    except ValidationError as error:
        raise KeyProblemError(*explain(error, Column)) from None


def _table(written: dict[str, Any]) -> dict[str, float]:
    table = {}
    for key, price in written.items():
        if not (match := _TIME_OF_DAY.fullmatch(str(key))):
            raise KeyProblemError(
                (key,),
                "should be the time of day at which a price begins, from 00:00 to 23:59, "
                'as in {"00:00": 0.10, "06:00": 0.20}',
            )
        if (time := f"{int(match[1]):02}:{match[2]}") in table:
            raise KeyProblemError((key,), f"{time} is given twice")
        table[time] = _number(price, (key,))
    if not table:
        raise ValueError('needs a price for at least one time of day, like {"00:00": 0.10}')
    return dict(sorted(table.items()))


def _number(value: Any, key: Key) -> float:
    try:
        written: Any = plain_number(value)
    except ValueError as error:
        raise KeyProblemError(key, str(error)) from None
    try:
        if abs(number := float(written)) <= LARGEST_VALUE:
            return number
    except (TypeError, ValueError):
        pass
    forms = "" if key else ", a table by time of day, or a file and a column"
    raise KeyProblemError(key, f"should be a plain number like 0.25{forms}; not {value!r:.60}")


_Table = Annotated[
    dict[str, Number],
    Field(json_schema_extra={"propertyNames": {"pattern": f"^{_TIME_OF_DAY.pattern}$"}}),
]
Price = Annotated[Number | _Table | Column, BeforeValidator(_price)]
