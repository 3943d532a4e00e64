"""The description of a bench, which a family draws at random. Nothing here changes during a run."""

from dataclasses import dataclass, field

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR


@dataclass
class Heater:
    name: str
    node: int
    warms: tuple
    rise: float  # K at full power; the heater is sized to give it
    watts: float = 100.0
    drive: str = "%"  # or "W", "V" or "relay"
    cutoff: bool = False


@dataclass
class Place:
    """Where a sensor is mounted."""

    name: str
    node: int
    lag: float  # s, of the sensor in its pocket
    transit: float = 0.0  # s that the stream takes from the node to the sensor, at a flow of 1 l/min


@dataclass
class PhaseChange:
    node: int
    temperature: float
    latent: float | None  # J; None for a liquid that boils under a reflux condenser, and so never runs dry


@dataclass
class Swing:
    amplitude: float = 0.0
    period: float = DAY
    phase: float = 0.0


@dataclass
class Sunshine:
    node: int
    watts: float
    after_idle: float  # s for which the heater has been off when the sun comes round
    lasts: float


@dataclass
class Bench:
    capacities: list  # J/K
    links: list  # W/K between each node and the next
    losses: list  # (node, loss)
    heaters: list
    places: list
    room: float = 22.0
    room_swing: Swing = field(default_factory=Swing)
    mains_swing: Swing = field(default_factory=Swing)  # as a share of the voltage
    coolant: float | None = None  # °C; None if it is at the room's temperature
    bath_lag: float = 0.0  # s that a bath takes to follow its set point
    phase_change: PhaseChange | None = None
    sunshine: Sunshine | None = None
    second_specimen: tuple | None = None  # its capacity and conductance, as shares of the first one's
    start: str = "at rest"  # or "warm" from an earlier run, or "from the shelf", at the room's temperature

    # What the family asks of its programme.
    point_count: int = 2
    top_share: tuple = (0.2, 0.9)  # the range of the highest power in use
    loop_chance: float = 0.5
    side_output: str | None = None  # "fan", "fan_speed", "flow" or "bath"
    side_values: list = field(default_factory=list)  # one for each point
    ramp: float = 0.0
    hold: float = 0.0  # s that each point waits before it may settle
    idle: float = 0.0  # s of one more point, with the heater off
    unrest: float = 0.0  # K by which the surroundings keep a steady bench moving
