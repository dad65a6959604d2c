"""Simulated epidemics. Each kind gives weekly infections per head, as week x panel x region.

Every panel draws its own parameters. The ranges are wider than those of the diseases named, so that
the network must work out from a history what kind of disease it faces. The parameters are:

- `contact` is the log of the reproduction number. Adding 0.1 raises transmission by a tenth.
- `speed` is the generations in a week: 2 for influenza, 1.2 for COVID-19, 0.6 for measles.
- `waning` is the share of the immune who become susceptible in a week, counting births.
- `imports` are infections per head and week from outside. Fewer make deeper troughs.
- `world.drift(shared, local, memory)` is random variation that lasts about `memory` weeks.
- `world.local()` is a random number for each region, with a standard deviation of 1.
"""

import numpy as np

from .seasons import YEAR, near_christmas, year_angle
from .world import World

_NORTHERN_WINTER = 5.0  # the day of the year on which transmission is typically highest


def seasonal(world: World) -> np.ndarray:
    """Strains that return every year, over a background of other causes."""
    # Most peak within a month of midwinter. The peaks of one country's regions are days apart, and
    # those of different countries are weeks apart.
    peak = np.where(
        world.chance(0.7), _NORTHERN_WINTER + world.uniform(-30, 35), world.uniform(0, YEAR)
    )
    peak = peak + (world.uniform(2, 12) + 70 * world.distance**4) * world.local()
    contact = _holidays(world) + world.drift(
        world.uniform(0.02, 0.08), world.uniform(0.02, 0.08), world.log_uniform(1.5, 8)
    )
    # From a mild yearly swell to a season that is a thousand times its trough.
    strength = world.uniform(0.06, 0.28) * world.has("seasons")
    speed, total = world.uniform(1.2, 2.4), np.zeros_like(contact)
    # A smaller second strain often follows by up to seven weeks, as influenza B follows A.
    second_strain = world.uniform(0, 0.8) * world.chance(0.7), world.uniform(0, 50)
    for share, delay in ((1, 0), second_strain):
        forcing = strength * np.cos(year_angle(world.days - peak - delay), dtype=np.float32)
        total += share * _transmit(
            world,
            contact + forcing + world.uniform(0.1, 0.4) + _each_year(world, peak),
            speed=speed,
            waning=1 / world.log_uniform(30, 150),  # short enough for a wave every year
            imports=world.log_uniform(3e-6, 2e-4),
        )
    winter = np.cos(year_angle(world.days - peak), dtype=np.float32) * world.has("seasons")
    others = world.uniform(0.2, 0.9) * winter + world.drift(
        world.uniform(0.02, 0.15), world.uniform(0.05, 0.3), world.log_uniform(8, 60)
    )
    # A syndrome, such as influenza-like illness, has a large background. Tested cases have little.
    background = np.where(
        world.chance(0.45), world.log_uniform(0.3, 3), world.log_uniform(0.003, 0.2)
    )
    return total + background * total.mean(axis=(0, 2))[:, None] * np.exp(others)


def recurrent(world: World) -> np.ndarray:
    """Waves from waning immunity and new variants, with little regard for the season."""
    # The season is half as strong as influenza's, and may have a second peak in summer.
    peak = np.where(world.chance(0.5), world.uniform(-60, 10), world.uniform(0, YEAR))
    angle = year_angle(world.days - peak - world.uniform(0, 30) * world.local())
    forcing = world.uniform(0, 0.12) * np.cos(angle) + world.uniform(0, 0.05) * np.cos(2 * angle)
    contact = _holidays(world) + world.drift(
        world.uniform(0.02, 0.1), world.uniform(0.02, 0.1), world.log_uniform(2, 16)
    )
    return _transmit(
        world,
        contact + forcing * world.has("seasons") + world.uniform(0.08, 0.5) + _variants(world),
        speed=world.log_uniform(0.4, 1.7),
        waning=1 / world.log_uniform(15, 120),  # from two waves a year to one in two years
        imports=world.log_uniform(1e-6, 3e-4),
    )


def endemic(world: World) -> np.ndarray:
    """A disease with lasting immunity, whose large years come when births have built up."""
    # Where school terms drive transmission, it peaks between autumn and late winter. Where rains
    # do, it can peak at any time of year.
    peak = np.where(world.chance(0.6), world.uniform(-100, 40), world.uniform(0, YEAR))
    angle = year_angle(world.days - peak - (5 + 70 * world.distance**2) * world.local())
    profile = np.cos(angle) + world.uniform(0, 0.6) * np.cos(2 * angle + world.uniform(0, 6.3))
    # Most of the random variation is local, so regions have their large years at different times.
    contact = _holidays(world) + world.drift(
        world.uniform(0.01, 0.05), world.uniform(0.03, 0.12), world.log_uniform(3, 30)
    )
    infections = _transmit(
        world,
        contact + world.log_uniform(0.05, 0.35) * profile * world.has("seasons") + 1,
        speed=world.uniform(0.3, 0.8),
        waning=1 / world.log_uniform(100, 2000),  # cycles of one to six years
        imports=world.log_uniform(1e-6, 5e-5),
    )
    # A region holds many towns, in some of which the disease lingers.
    return infections + world.log_uniform(0.003, 0.2) * infections.mean(axis=(0, 2))[:, None]


def outbreak(world: World) -> np.ndarray:
    """A new disease, which grows until it is controlled or runs out of people."""
    weeks = np.arange(world.weeks, dtype=np.float32)[:, None, None]
    speed = world.uniform(0.6, 1.4)
    # The weekly growth in logs. It gives doubling times from two and a half days to sixteen.
    growth = world.log_uniform(0.3, 2.0) * np.exp(0.12 * world.local())
    controlled = world.chance(0.9) & world.has("interventions")
    start, lateness = world.uniform(0, 7), (0.5 + 2 * world.distance) * world.local()
    # The response comes once infections have grown 50 to 8,000 times, and takes a few weeks.
    response = start + 1 + world.uniform(4, 9) / growth.mean(axis=1, keepdims=True)
    response = response + world.uniform(0.2, 0.8) * (lateness + world.local())
    seeds = world.log_uniform(1e-7, 2e-6) * np.exp(world.uniform(0.5, 1.5) * world.local())
    control = controlled * _sigmoid((weeks - response) / world.uniform(0.3, 1.3))
    # The response leaves the reproduction number near 1, and is eased after 6 to 25 weeks.
    after = world.uniform(-0.1, 0.2) + (0.07 + 0.12 * world.distance) * world.local()
    eased = world.uniform(0, 0.35) * _sigmoid((weeks - response - world.uniform(6, 25)) / 4)
    contact = _holidays(world) + world.drift(
        world.uniform(0.02, 0.12), world.uniform(0.05, 0.18), world.log_uniform(3, 14)
    )
    angle = year_angle(world.days - world.uniform(-50, 20))
    contact += world.uniform(0, 0.15) * np.cos(angle) * world.has("seasons")
    contact += (1 - control) * growth / speed + control * (after + eased)
    return _transmit(
        world,
        contact + _variants(world) * (weeks > 25),
        speed=speed,
        waning=1 / world.log_uniform(30, 200),
        imports=seeds * (weeks >= start + lateness),
        caution=controlled * world.uniform(0.05, 0.4),
    )


def wandering(world: World) -> np.ndarray:
    """A smooth random curve around a yearly profile, for what the other kinds do not describe."""
    # From a nearly flat series to one that wanders by a factor of ten, over weeks or a year.
    memory = world.log_uniform(3, 60)
    level = world.drift(world.log_uniform(0.05, 1), world.log_uniform(0.05, 1), memory)
    smoothing = world.log_uniform(0.5, 6)
    level = delayed(delayed(level, smoothing), smoothing)
    angle = year_angle(
        world.days - world.uniform(0, YEAR) - (8 + 70 * world.distance) * world.local()
    )
    profile = np.cos(angle) + world.uniform(0, 0.6) * np.cos(2 * angle + world.uniform(0, 6.3))
    level += world.chance(0.6) * world.log_uniform(0.1, 1.8) * profile * world.has("seasons")
    # Some rise or fall for years, by 5% a year up to a factor of three.
    slope = world.chance(0.3) * world.log_uniform(0.001, 0.02) * (world.shared() + world.local())
    return 1e-3 * np.exp(level + slope * (np.arange(world.weeks)[:, None, None] - world.weeks / 2))


def delayed(values: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Spread each week's values over later weeks, by a geometric delay of `mean` weeks."""
    values, kept = values.copy(), mean / (1 + mean)
    for week in range(1, len(values)):
        values[week] += kept * (values[week - 1] - values[week])
    return values


def _transmit(
    world: World,
    contact: np.ndarray,
    speed: np.ndarray,
    waning: np.ndarray,
    imports: np.ndarray,
    caution: np.ndarray | None = None,
) -> np.ndarray:
    """Weekly infections per head from an SIRS model whose regions infect each other.

    In SIRS, people pass from susceptible to infected to recovered, and then lose their immunity.

    Args:
        contact: the log of the reproduction number when everyone is susceptible.
        speed: generations in a week.
        caution: for a new disease, how strongly people cut their contacts as infections rise.
            None for one that is already established.
    """
    # The share of contacts that are with other regions: up to 6%, and far less between countries.
    mixing = world.log_uniform(0.001, 0.06) * 0.01**world.distance * world.has("coupling")
    share = (world.size / world.size.sum(axis=1, keepdims=True)).astype(np.float32)
    # People grow cautious at this weekly incidence, which they notice over some weeks.
    alarm, memory = world.log_uniform(1e-4, 4e-3), world.uniform(2, 6)
    alarm = alarm * np.exp((0.3 + world.distance) * world.local())
    contact = (contact + world.uniform(0.01, 0.05) * world.local()).astype(np.float32)
    contact += world.drift(world.uniform(0, 0.07), world.uniform(0, 0.07), world.uniform(0.5, 2))
    imports = np.broadcast_to(imports * np.exp(0.5 * world.local()), contact.shape)
    if caution is None:
        infected = np.full_like(share, 5e-4)
        susceptible = np.minimum(np.exp(-contact.mean(axis=0)), 1)
    else:
        infected, susceptible = np.zeros_like(share), np.ones_like(share)
    noticed, infections = np.zeros_like(share), np.empty_like(contact)
    for week in range(world.weeks):
        reproduction = contact[week] + np.log(np.maximum(susceptible - infected / 2, 0.02))
        if caution is not None:
            noticed += (infected - noticed) / memory
            reproduction -= caution * np.log1p(noticed / (alarm * (1 + week / 12)))
        mixed = infected + mixing * ((share * infected).sum(axis=1, keepdims=True) - infected)
        infected = np.minimum(mixed * np.exp(speed * reproduction) + imports[week], susceptible / 3)
        susceptible = susceptible - infected + waning * (1 - susceptible)
        infections[week] = infected
    return infections


def _each_year(world: World, peak: np.ndarray) -> np.ndarray:
    """A random addition to `contact` for each season, as a strain's fitness changes yearly."""
    season = ((world.days[..., 0] - peak[:, 0]) / YEAR + 1.5).astype(int).clip(0)
    years = season.max() + 1
    fitness = world.uniform(0.02, 0.12) * world.shared(years) + 0.025 * world.local(years)
    return fitness[season, np.arange(world.panels)] * world.has("variants")


def _variants(world: World) -> np.ndarray:
    """What new variants add to `contact`. Each reaches the regions in turn, and then fades.

    The fading stands for immunity catching up with the variant.
    """
    weeks = np.arange(world.weeks, dtype=np.float32)[:, None, None]
    advantage = np.zeros((world.weeks, world.panels, world.regions), np.float32)
    # On average a variant comes every 40 weeks, and is 4% to 65% more transmissible.
    for _ in range(world.weeks // 40 if world.has("variants") else 0):
        since = weeks - world.uniform(0, world.weeks) - (1 + 5 * world.distance) * world.local()
        fading = np.exp(-np.maximum(since, 0) / world.uniform(8, 30))
        advantage += world.log_uniform(0.04, 0.5) * fading * _sigmoid(since / world.uniform(1, 3))
    return advantage


def _holidays(world: World) -> np.ndarray:
    """Gatherings raise transmission before Christmas, and closed schools lower it after."""
    gatherings = world.uniform(0, 0.12) * near_christmas(world.days, 0, 9)
    closures = world.uniform(0, 0.25) * near_christmas(world.days, 15, 7)
    return ((gatherings - closures) * world.chance(0.75) * world.has("holidays")).astype(np.float32)


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(values / 2)
