"""The types of the settings in books.toml. Rates stay in percent here, as the user wrote them."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _percent(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a rate in percent")
    return value.strip().removesuffix("%") if isinstance(value, str) else value


def _percent_or_series(value: Any) -> float | str:
    try:
        number = float(_percent(value))
    except (TypeError, ValueError, OverflowError):
        if isinstance(value, str) and value.strip():
            return value.strip()
        raise ValueError("it must be a rate in percent or the name of a series") from None
    if not -20 <= number <= 500:
        raise ValueError("it must be a rate between -20 and 500 percent")
    return number


Percent = Annotated[float, BeforeValidator(_percent)]
Share = Annotated[Percent, Field(ge=0, le=100)]
PercentOrSeries = Annotated[float | str, BeforeValidator(_percent_or_series)]
