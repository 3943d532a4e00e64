"""A motorised autotransformer: a brush between two limit switches, and a contactor behind it."""


class Variac:
    def __init__(self, maximum: float = 230.0, travel: float = 20.0, brush: float = 0.0) -> None:
        self.maximum, self.travel, self.brush = maximum, travel, brush
        self.up = self.down = self.closed = False
        self.abuses: list[str] = []  # what would have harmed a real one

    @property
    def volts(self) -> float:
        return self.brush * self.closed

    def switch(self, up: bool, down: bool, closed: bool) -> None:
        if up and down:
            self.abuses.append("both windings of the motor were fed")
        if closed and not self.closed and self.brush > 0.02 * self.maximum:
            self.abuses.append(f"the contactor closed at {self.brush:.0f} V")
        self.up, self.down, self.closed = up, down, closed

    def step(self, seconds: float) -> None:
        moved = (self.up - self.down) * self.maximum / self.travel * seconds
        self.brush = min(max(self.brush + moved, 0.0), self.maximum)
