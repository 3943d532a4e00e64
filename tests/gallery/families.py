"""The families of benches. Each draws heat capacities (J/K) and conductances (W/K) from a random generator."""

import math
from dataclasses import replace

from tests.gallery import network
from tests.gallery.bench import DAY, HOUR, MINUTE, Bench, Heater, PhaseChange, Place, Sunshine, Swing

WATER = 4186  # J/(kg K)
WAX = 2200  # J/(kg K)
WAX_LATENT = 190e3  # J/kg
STEEL = 480  # J/(kg K)
METALS = [(390, 3.45e6), (200, 2.43e6), (110, 3.2e6)]  # copper, aluminium, brass: W/(m K) and J/(m³ K)
SOLIDS = [(1.4, 1.9e6), (1.0, 2.0e6), (2.8, 2.2e6)]  # concrete, glass, granite

FAMILIES = {}


def family(draw):
    FAMILIES[draw.__name__] = draw
    return draw


def spread(rng, low, high):
    """Evenly on a logarithmic scale."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def swing(rng, amplitude, period):
    return Swing(amplitude, period, rng.uniform(0, math.tau))


def one_heater(rng, capacities, links, losses, *, sensor, rise=(30, 300), sensor_lag=(2, 20), **more):
    """A bench that is heated at its first node, in an ordinary room."""
    heater = Heater("heater", 0, ("t",), spread(rng, *rise), drive=rng.choice(["%", "W"]))
    place = Place("t", sensor, spread(rng, *sensor_lag))
    usual = {
        "room": rng.uniform(15, 32),
        "room_swing": swing(rng, rng.uniform(0, 0.5), DAY),
        "point_count": rng.choice([2, 3]),
    }
    return Bench(capacities, links, losses, [heater], [place], **usual | more)


def block(rng, *, minutes=(5, 40), loss=network.to_room, **more):
    """A cartridge heater in a metal block."""
    capacity = spread(rng, 300, 5000)
    conductance = capacity / (spread(rng, *minutes) * MINUTE)
    cartridge = capacity * rng.uniform(0.01, 0.05)
    contact = cartridge / rng.uniform(4, 20)
    return one_heater(rng, [cartridge, capacity], [contact], [(1, loss(conductance))], sensor=1, **more)


def conductance_of(bench):
    """Of a block, from the slope of its loss to the room."""
    _, slope = bench.losses[0][1](bench.room, bench)
    return slope


@family
def lagging_sensor(rng):
    capacity = spread(rng, 300, 5000)
    losses = [(0, network.to_room(capacity / (spread(rng, 8, 40) * MINUTE)))]
    return one_heater(rng, [capacity], [], losses, sensor=0, sensor_lag=(15, 120))


@family
def soaking_wall(rng):
    """A heavy element goes on heating the block after it is off, and the wall behind fills slowly."""
    capacity = spread(rng, 500, 4000)
    conductance = capacity / (spread(rng, 5, 15) * MINUTE)
    element = capacity * rng.uniform(0.1, 0.4)
    capacities = [element, capacity, capacity * rng.uniform(1, 4)]
    links = [element / rng.uniform(40, 180), conductance * rng.uniform(1, 4)]
    losses = [(1, network.to_room(0.3 * conductance)), (2, network.to_room(conductance))]
    return one_heater(rng, capacities, links, losses, sensor=1)


def rod(rng, sensor, rise):
    """A metal fin in seven slices, heated at one end."""
    slices = 7
    conductivity, heat_capacity = rng.choice(METALS)
    diameter, slice_length = rng.uniform(0.012, 0.03), rng.uniform(0.2, 0.45) / slices
    section = math.pi * diameter**2 / 4
    to_air = network.to_room(rng.uniform(8, 20) * math.pi * diameter * slice_length)
    capacities = [heat_capacity * section * slice_length] * slices
    links = [conductivity * section / slice_length] * (slices - 1)
    losses = [(node, to_air) for node in range(slices)]
    return one_heater(rng, capacities, links, losses, sensor=sensor, rise=rise)


@family
def rod_near(rng):
    return rod(rng, rng.choice([0, 1]), (40, 250))


@family
def rod_far(rng):
    return rod(rng, rng.choice([5, 6]), (25, 120))


@family
def thick_slab(rng):
    """A foil heater on one face, a cooled plate on the other, and the sensor at any depth but the last."""
    layers, area = 8, 0.04
    conductivity, heat_capacity = rng.choice(SOLIDS)
    thickness = rng.uniform(0.03, 0.07) / layers
    link = conductivity * area / thickness
    losses = [(layers - 1, network.to_coolant(area * spread(rng, 50, 500)))]
    capacities = [heat_capacity * area * thickness] * layers
    return one_heater(rng, capacities, [link] * (layers - 1), losses, sensor=rng.randrange(6), rise=(25, 150))


def flow_heater(rng, transit, **more):
    """An element in a vessel that water flows through, with the sensor down the pipe."""
    capacity_rate = WATER / MINUTE
    water, element = WATER * rng.uniform(2, 10), STEEL * rng.uniform(0.5, 2)
    losses = [(1, network.to_stream(capacity_rate))]
    bench = one_heater(
        rng, [element, water], [element / rng.uniform(5, 20)], losses, sensor=1, rise=(25, 65), **more
    )
    bench.places[0].transit = transit
    return bench


@family
def dead_time(rng):
    return flow_heater(rng, rng.uniform(0.5, 5) * MINUTE)


@family
def flow_ramped(rng):
    flows = rng.sample([1.0, round(rng.uniform(1.3, 1.8), 2), round(rng.uniform(2, 3), 2)], 3)
    ramp = round(rng.uniform(3, 15)) * MINUTE
    return flow_heater(
        rng, rng.uniform(5, 40), point_count=3, side_output="flow", side_values=flows, ramp=ramp
    )


@family
def natural_convection(rng):
    area = rng.uniform(0.02, 0.1)
    losses = [
        (0, network.by_natural_convection(rng.uniform(2, 3) * area)),
        (0, network.by_radiation(rng.uniform(0.05, 0.2) * area)),
    ]
    return one_heater(rng, [area * spread(rng, 3e3, 15e3)], [], losses, sensor=0, rise=(50, 250))


@family
def radiating_furnace(rng):
    """It works at 400 to 700 °C, where most of its heat leaves as radiation."""
    area = rng.uniform(0.02, 0.08)
    load = area * spread(rng, 2e4, 8e4)
    element = load * rng.uniform(0.05, 0.2)
    losses = [(1, network.by_radiation(rng.uniform(0.3, 0.8) * area)), (1, network.to_room(8 * area))]
    links = [element / rng.uniform(10, 40)]
    return one_heater(rng, [element, load], links, losses, sensor=1, rise=(600, 800), top_share=(0.4, 0.7))


@family
def boiling_vessel(rng):
    water, element = WATER * rng.uniform(0.5, 3), STEEL * rng.uniform(0.2, 0.6)
    losses = [(1, network.to_room(water / (rng.uniform(25, 70) * MINUTE)))]
    boiling = PhaseChange(1, rng.uniform(97, 100.5), None)  # by the height above the sea and the weather
    more = {"rise": (200, 600), "top_share": (0.5, 0.95), "loop_chance": 0, "phase_change": boiling}
    more["hold"] = rng.randint(40, 120) * MINUTE  # long enough to stay at the boil
    return one_heater(rng, [element, water], [element / rng.uniform(4, 15)], losses, sensor=1, **more)


@family
def melting_wax(rng):
    mass = rng.uniform(0.1, 0.5)
    pan, wax = STEEL * mass * rng.uniform(0.5, 1.5), WAX * mass
    losses = [(1, network.to_room((pan + wax) / (rng.uniform(12, 35) * MINUTE)))]
    melting = PhaseChange(1, rng.uniform(45, 65), WAX_LATENT * mass)
    more = {"rise": (130, 250), "top_share": (0.45, 0.7), "loop_chance": 0.3, "phase_change": melting}
    more["hold"] = rng.randint(60, 150) * MINUTE  # or the plateau would pass for the steady state
    return one_heater(rng, [pan, wax], [pan / rng.uniform(15, 60)], losses, sensor=1, **more)


def cooled_block(rng, coolant, **more):
    """Now and then the cooling has only just been turned on."""
    start = rng.choice(["at rest", "at rest", "from the shelf"])
    return block(rng, minutes=(4, 20), loss=network.to_coolant, coolant=coolant, start=start, **more)


@family
def tap_water(rng):
    return cooled_block(rng, rng.uniform(6, 14), rise=(20, 120))


@family
def hot_bath(rng):
    return cooled_block(rng, rng.uniform(50, 90), rise=(25, 150))


@family
def cold_bath(rng):
    return cooled_block(rng, rng.uniform(-30, -2), rise=(25, 150))


@family
def bath_set_point(rng):
    bench = cooled_block(rng, 20.0, rise=(25, 150), side_output="bath", bath_lag=rng.uniform(2, 8) * MINUTE)
    return replace(bench, side_values=rng.sample(range(5, 75, 10), bench.point_count))


def fanned_block(rng, side_output, side_values):
    bench = block(rng, minutes=(12, 40), side_output=side_output, side_values=side_values)
    bench.losses.append((1, network.to_fan(conductance_of(bench) * rng.uniform(1, 4))))
    return replace(bench, point_count=len(side_values))


@family
def fan_switched(rng):
    first = rng.choice([False, True])
    return fanned_block(rng, "fan", [first, not first, first][: rng.choice([2, 3])])


@family
def fan_stepped(rng):
    return fanned_block(rng, "fan_speed", rng.sample([20, 40, 60, 80, 100], rng.choice([2, 3])))


@family
def two_heaters(rng):
    """Two blocks that touch, each with its own heater and sensor."""
    bench = block(rng, minutes=(8, 30), rise=(30, 200))
    (cartridge, capacity), (contact,), conductance = bench.capacities, bench.links, conductance_of(bench)
    size = spread(rng, 0.5, 2)
    bench.capacities += [capacity * size, cartridge * size]
    bench.links += [conductance * spread(rng, 0.2, 1.5), contact * size]
    bench.losses.append((2, network.to_room(conductance * size * rng.uniform(0.7, 1.4))))
    rise = bench.heaters[0].rise * rng.uniform(0.6, 1.4)
    bench.heaters.append(Heater("heater2", 3, ("t2",), rise))
    bench.places.append(Place("t2", 2, spread(rng, 2, 20)))
    return bench


@family
def several_sensors(rng):
    bench = rod(rng, rng.choice([0, 1]), (40, 250))
    for number, node in enumerate(sorted(rng.sample(range(2, 7), rng.choice([2, 3]))), start=2):
        bench.places.append(Place(f"t{number}", node, spread(rng, 2, 20)))
    bench.heaters[0].warms = tuple(place.name for place in bench.places)
    return bench


@family
def specimen_changed(rng):
    second = (rng.uniform(0.75, 1.3), rng.uniform(1, 1.4))
    return block(rng, loss=network.through_specimen, second_specimen=second, loop_chance=0)


@family
def warm_restart(rng):
    return replace(rng.choice([block, soaking_wall])(rng), start="warm")


@family
def very_slow(rng):
    return block(rng, minutes=(120, 180), rise=(60, 300), top_share=(0.05, 0.25), point_count=2)


@family
def night_drift(rng):
    bench = block(rng, minutes=(15, 40), room_swing=swing(rng, rng.uniform(2, 4), DAY))
    mains = swing(rng, rng.uniform(0.01, 0.03), rng.uniform(6, 24) * HOUR)
    unrest = 0.3 * mains.amplitude * bench.heaters[0].rise
    return replace(bench, mains_swing=mains, hold=12 * HOUR / bench.point_count, unrest=unrest)


@family
def air_conditioned(rng):
    cycle = swing(rng, rng.uniform(0.5, 1.5), rng.uniform(10, 30) * MINUTE)
    return block(rng, minutes=(5, 25), room_swing=cycle, unrest=cycle.amplitude)


@family
def idle_in_sunshine(rng):
    bench = block(rng, minutes=(10, 30), point_count=2, idle=round(rng.uniform(2, 4) * HOUR))
    watts = conductance_of(bench) * rng.uniform(3, 8)
    sun = Sunshine(1, watts, bench.idle * rng.uniform(0.2, 0.5), bench.idle * rng.uniform(0.3, 0.5))
    return replace(bench, sunshine=sun)


@family
def relay_ripple(rng):
    bench = block(rng, minutes=(8, 30), point_count=2)
    bench.heaters[0].drive = "relay"
    return bench


@family
def voltage_driven(rng):
    bench = block(rng)
    bench.heaters[0].drive = "V"
    return bench
