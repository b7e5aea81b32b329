"""A temperature sensor's health, and the only ways in which it can change."""

from enum import Enum, auto


class Health(Enum):
    """A sensor's health. Each value finishes a sentence that starts with the sensor's name."""

    SOUND = "is sound"
    UNREAD = "gives no good reading"
    JUMPED = "has jumped"
    FROZEN = "is frozen"
    ERRATIC = "is jumping or wandering"
    FLOATING = "is jumping or wandering with no heat on"
    SHIFTED = "has jumped faster than any heater could drive it, and stayed"
    COLD = "reads too cold for a heated wall"
    DETACHED = "does not answer to power, as if off the wall"


class Sign(Enum):
    """What a detector has seen a sensor do."""

    READ = auto()  # a new number that the wall could have reached
    NOT_READ = auto()
    JUMP = auto()  # faster than the heater's present power could drive it
    SHIFT = auto()  # a jump upwards that no power could drive, and that has stayed
    SHIFT_UNDONE = auto()
    STILL = auto()  # for longer than its noise, or a change of power, allows
    ZIGZAG = auto()
    ZIGZAG_UNHEATED = auto()
    CALM = auto()
    TOO_COLD = auto()
    WARMED = auto()
    STAYED_COLD = auto()


_WANDERS = {Sign.ZIGZAG: Health.ERRATIC, Sign.ZIGZAG_UNHEATED: Health.FLOATING}

# A sign that a state does not list leaves that state as it is.
TRANSITIONS: dict[Health, dict[Sign, Health]] = {
    Health.SOUND: {
        Sign.NOT_READ: Health.UNREAD,
        Sign.JUMP: Health.JUMPED,
        Sign.STILL: Health.FROZEN,
        Sign.TOO_COLD: Health.COLD,
        **_WANDERS,
    },
    Health.UNREAD: {Sign.READ: Health.SOUND, Sign.JUMP: Health.JUMPED, **_WANDERS},
    Health.JUMPED: {
        Sign.READ: Health.SOUND,
        Sign.NOT_READ: Health.UNREAD,
        Sign.SHIFT: Health.SHIFTED,
        **_WANDERS,
    },
    Health.FROZEN: {
        Sign.READ: Health.SOUND,
        Sign.NOT_READ: Health.UNREAD,
        Sign.JUMP: Health.JUMPED,
    },
    Health.ERRATIC: {Sign.CALM: Health.SOUND, Sign.ZIGZAG_UNHEATED: Health.FLOATING},
    Health.FLOATING: {Sign.CALM: Health.SOUND},
    Health.SHIFTED: {Sign.SHIFT_UNDONE: Health.SOUND, **_WANDERS},
    Health.COLD: {Sign.WARMED: Health.SOUND, Sign.STAYED_COLD: Health.DETACHED, **_WANDERS},
    Health.DETACHED: {Sign.ZIGZAG_UNHEATED: Health.FLOATING},
}
