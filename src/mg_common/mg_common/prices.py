"""A price as a site file gives it: stated rates, a column or a service; and the tax on it."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError

from mg_common.columns import Column
from mg_common.fields import OR_PERCENT, from_percent
from mg_common.rates import StatedPrice, read_number, read_rates
from mg_common.services import PriceService
from mg_common.validation import KeyProblemError, explain

PRICE_KEYS = ("import_price", "export_price")
FEE_KEYS = ("import_fees", "export_fees")
TAX_KEYS = ("import_tax", "export_tax")


OutsidePrice = Column | PriceService


def outside_form(written: object) -> type[OutsidePrice] | None:
    """The model that reads a price, unless the site file states it in full."""
    if not isinstance(written, dict):
        return None
    if "service" in written:
        return PriceService
    forms = (Column, PriceService)
    return next((form for form in forms if written.keys() & form.model_fields.keys()), None)


def _price(value: Any) -> Any:
    """Chooses the form here, so that an error speaks of that form alone."""
    if isinstance(value, OutsidePrice):
        return value
    if not isinstance(value, dict):
        return read_number(value, (), ", a table by time of day, a file and a column, or a service")
    if (form := outside_form(value)) is None:
        return read_rates(value)
    try:
        return form.model_validate(value)
    except ValidationError as error:
        raise KeyProblemError(*explain(error, form)) from None


def _tax(value: object) -> float:
    share = read_number(from_percent(value, 1), (), ", or a percentage like 25%")
    if abs(share) > 1:
        raise ValueError(f"{value} is more than the whole price; write a percentage like 19%")
    return share


Price = Annotated[StatedPrice | OutsidePrice, BeforeValidator(_price)]
Tax = Annotated[float, Field(ge=-1, le=1), OR_PERCENT, BeforeValidator(_tax)]
