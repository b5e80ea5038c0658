"""A request's parameters, as a model. One that is unknown or given twice is refused, and never ignored."""

from datetime import date
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError
from starlette.requests import Request

from medoc.access.periods import first_day, last_day
from medoc.errors import UsageError

FirstDay = Annotated[date | None, BeforeValidator(lambda text, about: first_day(text, about.field_name))]
LastDay = Annotated[date | None, BeforeValidator(lambda text, about: last_day(text, about.field_name))]

_FAULTS = {
    **dict.fromkeys(
        ("float_parsing", "finite_number"),
        "{name} {input!r} is not a number. Write it with a decimal point, such as 35.25.",
    ),
    "extra_forbidden": "There is no parameter {name!r}. This address takes {known}.",
    "value_error": "{ctx[error]}",
}


class Query(BaseModel):
    """Takes no parameter. Each address declares its own in a subclass."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)
    other_names: ClassVar[dict[str, str]] = {}
    repeatable: ClassVar[tuple[str, ...]] = ()  # their values are joined by commas

    @classmethod
    def of(cls, request: Request) -> Self:
        given: dict[str, str] = {}
        for spelling, text in request.query_params.multi_items():
            name = cls.other_names.get(spelling, spelling)
            if not text.strip():  # a form sends its empty fields too
                continue
            if name in given and name not in cls.repeatable:
                raise UsageError(f"{name} is given more than once. Give one.")
            given[name] = f"{given[name]},{text}" if name in given else text
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            fault, known = error.errors()[0], ", ".join(cls.model_fields) or "none"
            words = _FAULTS.get(fault["type"], "{name}: {msg}.")
            raise UsageError(words.format(name=fault["loc"][0], known=known, **fault)) from None


class SeriesQuery(Query):
    series: Annotated[str, AfterValidator(str.lower)] | None = None
