"""The shape of a rig's test section."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from rig.config.documents import KeyProblem, Section
from rig.config.quantities import Acceleration, ContactAngle, Degrees, Length
from rig.physics.conditions import STANDARD_GRAVITY

_SIZES = {
    **dict.fromkeys(("channel", "ribbon"), ("width", "height")),
    **dict.fromkeys(("tube", "wire"), ("diameter",)),
    "pool": ("width",),
}


class Geometry(Section):
    """The shape of the test section."""

    kind: Literal["channel", "tube", "pool", "wire", "ribbon"] = "channel"
    """A channel or a ribbon needs a width and a height, a tube or a wire a diameter, and a pool a
    width. A wire or a ribbon lies in a pool."""
    heated_length: Length
    """The length of the heater, along the flow."""
    width: Length | None = None
    """The width of one heated wall. If the heater is narrower than the duct, give the duct's width,
    and give the wall an `area`."""
    height: Length | None = None
    """The height of a channel, or the thickness of a ribbon."""
    diameter: Length | None = None
    """The diameter of a wire, or of a tube's bore."""
    channels: int = Field(default=1, ge=1, le=100_000)
    """The number of equal channels that lie side by side, and share the flow and the heater."""
    fin_thickness: Length | None = None
    """The thickness of the walls between channels that are cut into a heated base. The heat flux is
    then that of the base."""
    orientation: Degrees = 90.0
    """0° faces up, 90° is upflow, 180° faces down and 270° is downflow."""
    gravity: Acceleration = STANDARD_GRAVITY
    """The acceleration of gravity, such as `"0.16 g"`."""
    contact_angle: ContactAngle | None = None
    """The receding contact angle of the liquid on the heater, for the model `kandlikar`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in _SIZES[self.kind]:
            if getattr(self, key) is None:
                raise KeyProblem(key, f'a {self.kind} needs it; add it, like {key} = "5 mm"')
        if self.fin_thickness and self.kind != "channel":
            raise KeyProblem("fin_thickness", 'goes with kind = "channel"; remove it')
        if self.channels > 1 and self.is_pool:
            raise KeyProblem("channels", "goes with a channel or a tube; remove it")
        return self

    @property
    def is_pool(self) -> bool:
        return self.kind not in ("channel", "tube")

    @property
    def is_wire(self) -> bool:
        return self.kind in ("wire", "ribbon")

    @property
    def flow_area(self) -> float:
        """Return the cross-section in m² of all channels together, or of a wire or a ribbon."""
        if self.diameter:
            return self.channels * math.pi / 4 * self.diameter**2
        return self.channels * (self.width or 0.0) * (self.height or 0.0)

    @property
    def heated_area(self) -> float:
        """Return the heated area of one wall, in m²."""
        across = self.width or math.pi * (self.diameter or 0.0)
        if self.kind == "ribbon":
            across = 2 * (across + (self.height or 0.0))
        return self.channels * (across + (self.fin_thickness or 0.0)) * self.heated_length
