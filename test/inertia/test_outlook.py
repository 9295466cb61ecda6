import numpy as np
import pytest
from tumbles import noisy, tumble

from tumblest_ros.geometry.rotations import so3_exp, to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.inertia.logs import analyse_arrays
from tumblest_ros.inertia.outlook import Outlook
from tumblest_ros.settings.inertia import InertiaSettings

TIMES = np.arange(0, 300, 0.5)


def watched(attitudes, seconds):
    seen = seconds >= TIMES
    return analyse_arrays(TIMES[seen], None, to_xyzw(attitudes[seen]), InertiaSettings(), Health(), as_one=True)


def outlook(analysis):
    return Outlook(analysis.estimate.kind, analysis.stretches[-1].fit, analysis.stretches[-1].motion)


def test_the_time_that_is_advised_is_right_to_a_factor_of_two():
    attitudes = noisy(tumble(TIMES, rate=(0.1, 0.05, 0.08))[0], 0.01)
    ahead = outlook(watched(attitudes, 15))
    assert watched(attitudes, 15 + 2 * ahead.seconds).estimate.ratios
    assert not watched(attitudes, 15 + ahead.seconds / 2).estimate.ratios
    assert ahead.advice.startswith(f"Watch about {ahead.seconds:.0f} s longer")


@pytest.mark.parametrize(("speed", "cause"), [(0.0, "does not turn"), (0.3, "sets the body wobbling")])
def test_watching_a_body_that_does_not_wobble_will_not_help(speed, cause):
    ahead = outlook(watched(noisy(so3_exp(np.outer(TIMES, [0, 0, speed])), 0.01), 30))
    assert ahead.to_dict()["watch_longer"] is None
    assert cause in ahead.advice
