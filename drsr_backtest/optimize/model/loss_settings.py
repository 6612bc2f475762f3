"""The `loss` table of a line-up or a problem file."""

from typing import Annotated, Any

from pydantic import Field

from drsr_backtest.errors import InputError
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model import losses
from drsr_backtest.validation import Schema, parse_kind

# The largest rate x span. Beyond it the slopes span more than e^20, and no solver can tell the smallest from zero.
_MAX_EXPONENT = 10.0


class LossSettings(Schema):
    """The checked settings of a loss function. Each kind of loss is a subclass."""

    kind: str

    def build(self) -> losses.Loss:
        """Make the loss function that these settings describe."""
        raise NotImplementedError

    def notices(self) -> tuple[Notice, ...]:
        """Return the notices that a user of this loss should see."""
        return ()


class _Expectile(LossSettings):
    q: Annotated[float, Field(ge=0.5, lt=1)] = 0.85

    def build(self) -> losses.Loss:
        return losses.piecewise([1 - self.q, self.q], [0.0, 0.0])


class _Hinge(LossSettings):
    threshold: float = 0.0

    def build(self) -> losses.Loss:
        return losses.piecewise([0.0, 1.0], [0.0, -self.threshold])


class _Exponential(LossSettings):
    rate: Annotated[float, Field(gt=0)] = 10.0
    span: Annotated[float, Field(gt=0)] = 0.2
    pieces: Annotated[int, Field(ge=2, le=101)] = 9

    def build(self) -> losses.Loss:
        if self.rate * self.span > _MAX_EXPONENT:
            raise InputError(
                f"loss.rate x loss.span is {self.rate * self.span:g}, and may be at most {_MAX_EXPONENT:g}. Lower one."
            )
        return losses.exponential(self.rate, self.span, self.pieces)

    def notices(self) -> tuple[Notice, ...]:
        error = losses.exponential_error(self.rate, self.span, self.pieces)
        text = (
            f"The exponential loss is replaced by {self.pieces} tangents. They understate the risk by at most "
            f"{error:.2g} while shortfalls stay within {self.span:g} of zero, and by more beyond that."
        )
        return (Notice("exponential-tangents", text),)


class _Pieces(LossSettings):
    slopes: list[float]
    intercepts: list[float]

    def build(self) -> losses.Loss:
        return losses.piecewise(self.slopes, self.intercepts)


def parse_loss(table: Any) -> LossSettings:
    """Check a `loss` table. With no kind, it means free pieces if it has slopes or intercepts, or an expectile."""
    kinds: dict[str, type[LossSettings]] = {
        "expectile": _Expectile,
        "hinge": _Hinge,
        "exponential": _Exponential,
        "pieces": _Pieces,
    }
    free = hasattr(table, "keys") and any(str(key).startswith(("slope", "intercept")) for key in table)
    return parse_kind(kinds, table, "loss", "pieces" if free else "expectile")
