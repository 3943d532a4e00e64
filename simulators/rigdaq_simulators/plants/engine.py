"""A turbocharged diesel on a brake, its tank on a scale, and a water-jacketed exhaust pipe."""

import math

from rigdaq_simulators.plants.plant import Plant

ROOM, GEAR_RATIO, DISPLACEMENT, IDLE = 20.0, 0.8, 4.76e-3, 800.0
HEATING_VALUE, INDICATED_EFFICIENCY = 42.7e6, 0.45
CARBON, HYDROGEN, FUEL_MOLE = 12.9, 23.9, 0.17903  # atoms in a molecule of fuel, and its kg/mol
TANK_FULL, TANK_LOW, REFILL_RATE = 30.0, 12.0, 0.4  # kg, and kg/s
_LAG = 60.0
# Molar mass in kg/mol, and molar heat capacity in J/(mol·K) at 500 and 700 K, from the JANAF tables
_GASES = {
    "CO2": (0.04401, 44.63, 49.56),
    "H2O": (0.01802, 35.23, 37.50),
    "O2": (0.03200, 31.09, 32.98),
    "N2": (0.02801, 29.58, 30.75),
}


class EnginePlant(Plant):
    def __init__(self, speed: float = 1.0) -> None:
        super().__init__(speed)
        self.running = False
        self.asked_speed = self.asked_torque = 0.0
        self.speed = self.torque = self.fuel_flow = self.air_flow = 0.0
        self.tank, self._refilling = TANK_FULL, False
        self.gas_in = self.gas_out = self.water_in = self.water_out = self.oil = ROOM
        self.coolant_ok = self.arrester_ok = True

    @property
    def power(self) -> float:
        return self.torque * self.speed * math.pi / 30

    @property
    def exhaust_flow(self) -> float:
        return self.air_flow + self.fuel_flow

    @property
    def ua(self) -> float:
        return 35.0 * math.pow(self.exhaust_flow / 0.079, 0.75)

    @property
    def gases(self) -> dict[str, float]:
        """Per cent by volume, wet."""
        air, fuel = max(self.air_flow, 1e-9) / 0.028965, self.fuel_flow / FUEL_MOLE
        moles = {
            "CO2": CARBON * fuel,
            "H2O": HYDROGEN / 2 * fuel,
            "O2": 0.2095 * air - (CARBON + HYDROGEN / 4) * fuel,
        }
        total = sum(moles.values()) + 0.7905 * air
        shares = {name: 100 * amount / total for name, amount in moles.items()}
        return shares | {"CO": 0.01 + 0.08 * (shares["CO2"] / 9) ** 8, "NOx": 0.011 * shares["CO2"]}

    def _heat_capacity(self, t: float) -> float:
        shares, along = self.gases, (t + 273.15 - 500) / 200
        shares["N2"] = 100 - sum(shares.values())
        capacity = sum(shares[name] * (low + along * (high - low)) for name, (_, low, high) in _GASES.items())
        return capacity / sum(shares[name] * mass for name, (mass, _, _) in _GASES.items())

    def step(self, seconds: float) -> None:
        quick, slow = -math.expm1(-seconds / 3), seconds / _LAG
        self.speed += (self.running * max(self.asked_speed, IDLE) - self.speed) * quick
        self.torque += (self.running * self.asked_torque - self.torque) * quick
        friction = (45 + 0.012 * self.speed) * self.speed * math.pi / 30
        self.fuel_flow = self.running * (self.power + friction) / (INDICATED_EFFICIENCY * HEATING_VALUE)
        self.air_flow = DISPLACEMENT * self.speed / 120 * 1.2 * (0.88 + self.power / 1.6e5)
        self._refilling = self.tank < (TANK_FULL if self._refilling else TANK_LOW)
        self.tank += (REFILL_RATE * self._refilling - self.fuel_flow) * seconds

        heat = self.fuel_flow * HEATING_VALUE
        stream = max(self.exhaust_flow, 1e-6) * self._heat_capacity((self.gas_in + self.gas_out) / 2)
        self.gas_in += (ROOM + 0.29 * heat / stream - self.gas_in) * slow
        self.water_in += ((74 + self.power / 4500 if self.running else ROOM) - self.water_in) * slow
        self.oil += ((85 + self.power / 3500 if self.running else ROOM) - self.oil) * slow
        water_stream = 0.85 * max(self.speed, 100)  # the pump turns with the engine
        ratio = stream / water_stream
        decay = math.exp(-self.ua / stream * (1 - ratio))
        passed = stream * (1 - decay) / (1 - ratio * decay) * (self.gas_in - self.water_in)
        self.gas_out += (self.gas_in - passed / stream - self.gas_out) * seconds / 15
        self.water_out += (self.water_in + passed / water_stream - self.water_out) * seconds / 15
