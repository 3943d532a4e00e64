"""A small ventilated oven, with each kind of actuator. The plant keeps its own record, to be the judge."""

import random

from rigdaq_simulators.benches.wiring import Probe, SimulatedBench
from rigdaq_simulators.devices.modbus import Adam4118, Et7026, Unit, WaveshareRelay
from rigdaq_simulators.plants.plant import Plant
from rigdaq_simulators.plants.variac import Variac

ROOM, FULL_RISE, FULL_POWER = 20.0, 100.0, 1000.0
KINDS = ("setpoint", "relay", "variac")


class OvenPlant(Plant):
    def __init__(self, tau, lag):
        super().__init__()
        self.tau, self.lag = tau, lag
        self.core = self.air = ROOM
        self.share = 0.0
        self.fan = self.stalled = False
        self.variac = None
        self.record = []  # time, air temperature, share of full power, flow

    @property
    def flow(self):
        return 0.3 * (self.fan and not self.stalled)

    @property
    def heat(self):
        return (self.variac.volts / 230) ** 2 if self.variac else self.share

    def step(self, seconds):
        if self.variac:
            self.variac.step(seconds)
        loss = (self.core - ROOM) * (1 if self.flow else 0.3)
        self.core += (FULL_RISE * self.heat - loss) * seconds / self.tau
        self.air += (self.core - self.air) * seconds / self.lag
        self.record.append((self.time, self.air, self.heat, self.flow))


class Oven(SimulatedBench):
    def __init__(self, kind="setpoint", *, cutoff=False, feedback=False, tau=30.0, lag=4.0, seed=0):
        super().__init__()
        self.kind, self.cutoff, self.feedback = kind, cutoff and kind != "variac", feedback
        self.plant = plant = OvenPlant(tau, lag)
        self.welded = False
        rng = random.Random(seed)
        plant.variac = Variac(travel=10, brush=rng.uniform(0, 230)) if kind == "variac" else None
        self.probe, self.spare = (Probe(plant, lambda: plant.air, 0.03, rng) for _ in range(2))
        self.card = Adam4118([self.probe.thermocouple, self.spare.thermocouple])
        meters = [lambda: plant.flow * 1000, lambda: plant.heat * FULL_POWER, lambda: 2300 * plant.heat**0.5]
        self.meter = Unit({n: (lambda m=m: plant.catch_up() or round(m())) for n, m in enumerate(meters)})
        self.switches = Et7026() if kind == "setpoint" else WaveshareRelay()
        self.switches.on_write = self.actuate

    async def serve(self):
        for port, unit in enumerate((self.card, self.meter, self.switches), 5020):
            await self.serve_modbus({1: unit}, port)

    def actuate(self):
        plant, switches = self.plant, self.switches
        plant.catch_up()
        coils = switches.relays if self.kind == "setpoint" else switches.coils
        plant.fan = coils[0]
        if plant.variac:
            plant.variac.switch(coils[2], coils[3], coils[1] or (self.welded and plant.variac.closed))
        else:
            asked = (switches.volts(0) / 10) ** 2 if self.kind == "setpoint" else coils[2]
            plant.share = (1.0 if self.welded else asked) * (coils[1] or not self.cutoff)

    def weld(self):
        self.welded = True
        self.actuate()

    def rig(
        self,
        points,
        *,
        gains='gain = 3\nintegral = "25 s"',
        steady='window = "20 s"\nband = "0.3 K"',
        loop="",
    ):
        coil = (lambda n: f'"do{n}"') if self.kind == "setpoint" else str
        relay = lambda name, n: f'{name} = {{ device = "switches", output = {coil(n)}, safe = false }}\n'  # noqa: E731
        heater = {
            "setpoint": '[outputs.heater]\ndevice = "switches"\noutput = 0\nscale = 23\nunit = "V"\nrange = [0, 230]\nsafe = 0\n',
            "relay": relay("ssr", 2) + '[actuators.heater]\nkind = "time_proportioned"\nrelay = "ssr"\ncycle = "2 s"\n',
            "variac": relay("up", 2) + relay("down", 3) + '[actuators.heater]\nkind = "autotransformer"\nup = "up"\ndown = "down"\n'
            'contactor = "contactor"\nvoltmeter = "volts"\nmaximum = "230 V"\ntravel = "10 s"\n',
        }[self.kind]  # fmt: skip
        return f"""
[rig]
name = "oven"
[devices]
card = {{ driver = "modbus", url = "tcp://127.0.0.1:5020", profile = "adam-4118" }}
meter = {{ driver = "modbus", url = "tcp://127.0.0.1:5021" }}
switches = {{ driver = "modbus", url = "tcp://127.0.0.1:5022", profile = "{"et-7026" if self.kind == "setpoint" else "waveshare-relay"}" }}
[channels]
t = {{ device = "card", input = 0 }}
spare = {{ device = "card", input = 1 }}
flow = {{ device = "meter", address = 0, scale = 0.001, unit = "m^3/s" }}
power = {{ device = "meter", address = 1, unit = "W" }}
volts = {{ device = "meter", address = 2, scale = 0.1, unit = "V" }}
[outputs]
{relay("fan", 0)}{relay("contactor", 1) * (self.cutoff or self.kind == "variac")}{heater}
{'cutoff = "contactor"' * self.cutoff}
{'feedback = { channel = "power", above = 5 }' * self.feedback}
[loops.air]
channel = "t"
output = "heater"
{gains}
{loop}
[[interlocks]]
output = "heater"
needs = "fan"
proof = {{ channel = "flow", above = 0.1 }}
within = "10 s"
lead = "2 s"
run_on = "20 s"
[[limits]]
channel = "t"
above = 95
[steady]
{steady}
{points}
"""


def point(name, **settings):
    return (
        f'[[points]]\nname = "{name}"\nset = {{ {", ".join(f"{k} = {v}" for k, v in settings.items())} }}\n'
    )
