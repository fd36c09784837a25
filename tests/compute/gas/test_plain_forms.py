"""Each formula that is regrouped for speed against its plain form, over the model's range."""

import numpy as np
import pytest

from gasledger.compute.gas import mr113
from gasledger.compute.gas.viscosity import plain_dilute_viscosity, plain_viscosity, viscosity
from gasledger.compute.gas.water import plain_saturation, saturation

DRY_NAMES = [name for name in mr113.NAMES if name != "water"]
CORNERS = [(p, t) for p in (0.1e6, 15e6) for t in (263.0, 500.0)]


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def wet_gas(dry, water):
    return {name: x * (1 - water) for name, x in dry.items()} | {"water": water}


def natural_gas(random):
    """Every component, and from 70 to 100 % methane, so that it is a gas over the whole range."""
    shares = random.dirichlet(np.ones(len(DRY_NAMES))) * random.uniform(0, 0.3)
    shares[0] += 1 - shares.sum()
    return dict(zip(DRY_NAMES, shares.tolist(), strict=True))


def conditions(random, count):
    inside = random.uniform((0.1e6, 263), (15e6, 500), (count, 2))
    return CORNERS + inside.tolist()


def any_mixtures(count):
    """Each component alone, then any shares of some or all, at any density up to a liquid's."""
    random = np.random.default_rng(113)
    gases = [({name: 1.0}, 0.0) for name in DRY_NAMES] + [({"methane": 1.0}, 1.0)]
    for size in np.linspace(2, len(DRY_NAMES), count).astype(int):
        names = random.choice(DRY_NAMES, size, replace=False).tolist()
        shares = random.dirichlet(np.ones(size)).tolist()
        gases.append((dict(zip(names, shares, strict=True)), random.uniform(0, 1) ** 3))
    for dry, water in gases:
        volume, _ = mr113.plain_pseudo_critical_point(wet_gas(dry, water))
        yield dry, water, 1000 * random.uniform(0.002, 2) / volume, random.uniform(263, 500)


def test_the_pseudo_critical_point_and_the_helmholtz_energy():
    for dry, water, density, t in any_mixtures(200):
        fast, x = mr113.Mixture(mr113.fraction_vector(dry), water), wet_gas(dry, water)
        point = 1000 * fast.volume[0], fast.temperature[0]
        assert point == close(mr113.plain_pseudo_critical_point(x))
        energy = fast.helmholtz(np.array([density]), np.array([t]))[0]
        assert energy == pytest.approx(mr113.plain_helmholtz(x, density, t), rel=1e-11, abs=1e-13)


def test_the_density_and_the_properties():
    random = np.random.default_rng(1)
    for p, t in conditions(random, 100):
        dry, water = natural_gas(random), random.uniform(0, 0.01)
        mixture, x = mr113.Mixture(mr113.fraction_vector(dry), water), wet_gas(dry, water)
        density, *others = (v[0] for v in mixture.state(np.array([p]), np.array([t])))
        # The fast form ends Newton's method at a step of 1e-5, which leaves about its square.
        assert density == close(mr113.plain_molar_density(x, p, t), rel=1e-9)
        assert others == close(mr113.plain_state(x, density, t))


def test_the_plain_derivatives_are_those_of_the_plain_helmholtz_energy():
    step = 1e-4
    for dry, water, density, t in any_mixtures(20):
        x, around = wet_gas(dry, water), (1 - step, 1, 1 + step)
        f = np.array(
            [[mr113.plain_helmholtz(x, density * a, t * b) for b in around] for a in around]
        )
        first, second = np.array([-0.5, 0, 0.5]) / step, np.array([1, -2, 1]) / step**2
        by_omega, by_tau = f[:, 1], f[1]
        expected = (
            first @ by_omega,
            (2 * first + second) @ by_omega,
            first @ by_omega + first @ f @ first,
            -(2 * first + second) @ by_tau,
        )
        assert mr113.plain_derivatives(x, density, t) == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_the_viscosity():
    for dry, water, density, t in any_mixtures(12):
        x = wet_gas(dry, water)
        fast = viscosity(mr113.fraction_vector(dry), water, np.array([0, density]), np.full(2, t))
        plain = plain_dilute_viscosity(x, t), plain_viscosity(x, density, t)
        assert fast == close(plain, rel=1e-10)


def test_the_saturation_over_water_and_ice():
    random = np.random.default_rng(2)
    for p, t in [*conditions(random, 12), (1e6, 273.14), (1e6, 273.15), (0.1e6, 360.0)]:
        dry = natural_gas(random)
        fast = saturation(mr113.fraction_vector(dry), np.array([p]), np.array([t]))[0]
        if (p, t) == (0.1e6, 500.0):  # water boils, so there is no equilibrium
            assert fast == 0.999
        else:
            # Both forms take a numerical derivative, which is good to about 1e-9.
            assert fast == close(plain_saturation(dry, p, t), rel=1e-8)
