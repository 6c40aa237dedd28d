"""What lot accounting needs to know about a kind of investment."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from fairbook_valuation.arrays import Bools, Columns, Dates, Floats, Ints, Names
from fairbook_valuation.instruments.events import DESIGNATIONS
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.rows import Cell, Positions, optional
from fairbook_valuation.workings import Working


@dataclass(frozen=True)
class Lots(Positions):
    security: Names = optional(Cell.TEXT, "The name under which it is quoted and traded; the position's if blank")
    designation: Names = optional(Cell.TEXT, "Its SFAS 115 category at purchase", "afs", choices=DESIGNATIONS)

    @property
    def security_names(self) -> Names:
        return np.where(self.security == "", self.position, self.security)


class Receipts(NamedTuple):
    interest: Ints
    principal: Ints
    interest_in_principal: Ints | int = 0
    """Where a balance includes the interest earned: the part of its repayments that is interest."""


class Priced(NamedTuple):
    price: Floats
    """Clean, per unit."""
    rate: Floats
    """The yield or spread that goes with it."""


@dataclass(frozen=True)
class Security(Columns):
    """The terms of some lots. A unit is one of what was bought: face, shares or notional. Dates are one per lot."""

    kind: ClassVar[str]
    designations: ClassVar[tuple[str, ...]] = DESIGNATIONS
    price_is_per: ClassVar[float] = 1
    smallest_quantity: ClassVar[float] = 1e-6
    quote_level: ClassVar[int | None] = 2
    """The level of a quote that gives none. None for a kind that has no price per unit."""
    derivative: ClassVar[bool] = False
    settles_at_expiry: ClassVar[bool] = False
    has_model: ClassVar[bool] = True

    lots: Positions
    name: Names
    designation: Names
    purchased: Dates
    ends: Dates
    units: Floats
    cost: Floats
    """What was paid, with fees and without accrued interest. Negative where it was received."""

    def __len__(self) -> int:
        return len(self.units)

    @property
    def side(self) -> Floats:
        """−1 where the company is short, as with a written option."""
        return np.ones(len(self))

    @property
    def tax_exempt(self) -> Bools:
        return np.zeros(len(self), dtype=bool)

    @property
    def amortization_is_exempt(self) -> Bools:
        return self.tax_exempt

    def outstanding(self, on: Dates) -> Floats:
        """The quantity that a unit has become, through repayments or splits. Prices and trades refer to it."""
        return np.ones(len(self))

    def matures(self, on: Dates) -> Dates:
        """As far as is known on the date."""
        return self.ends

    def quoted_quantity(self, on: Dates, quoted_on: Dates) -> Floats:
        """The quantity, per unit, to which a recent quote applies."""
        return self.outstanding(on)

    def accrued(self, on: Dates, valuation: Valuation) -> Floats:
        return np.zeros(len(self))

    def receipts(self, held: Floats, after: Dates, through: Dates, valuation: Valuation) -> Receipts:
        """What the terms pay on the units held, each payment rounded."""
        return Receipts(np.zeros(len(self), dtype=np.int64), np.zeros(len(self), dtype=np.int64))

    def amortize(self, since: Dates, price: Floats, on: Dates, valuation: Valuation) -> Priced:
        """The book price and book yield on a date, of units that cost `price` at `since`."""
        return Priced(price, np.full(len(self), np.nan))

    def payoff(self, on: Dates, valuation: Valuation) -> Floats:
        """What a unit is worth on exercise. NaN for a kind that cannot be exercised."""
        return np.full(len(self), np.nan)

    def observed(self, lot: Ints, on: Dates, price: Floats) -> Self:
        """The same terms, with a model that has learnt what some lots were worth on a day."""
        return self

    def lacks_history(self, valuation: Valuation) -> Bools:
        """Where the model is calibrated to a day before the books start, for which there is no market data."""
        return np.zeros(len(self), dtype=bool)

    def amortizes_on_a_stand_in(self, valuation: Valuation) -> Bools:
        """Where a premium or discount runs off at a rate whose fixing is unknown."""
        return np.zeros(len(self), dtype=bool)

    def model_levels(self) -> Floats:
        return np.full(len(self), 2.0)

    def model_price(self, on: Dates, valuation: Valuation) -> Priced:
        """Fair value by the model, with the spread used. NaN where there is no model."""
        return Priced(np.full(len(self), np.nan), np.full(len(self), np.nan))

    def behind_cost(self, since: Dates, book_yield: Floats, on: Dates, valuation: Valuation) -> Working | None:
        """Of a single lot, per unit. None where the cost is no present value."""
        return None

    def behind_model(self, on: Dates, valuation: Valuation) -> Working | None:
        """Of a single lot, per unit."""
        return None
