from pathlib import Path

import numpy as np

from tumblest_ros.evaluation.campaign.dispersion import Dispersion, disperse
from tumblest_ros.evaluation.campaign.statistics import campaign_verdict, kind_table
from tumblest_ros.settings.loading import read_yaml, validate
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.loading import load_scenario

KINDS = validate(Dispersion, read_yaml(Path(__file__).parents[2] / "examples/target_kinds.yaml"))


def test_each_run_has_its_own_kind_and_no_other():
    drawn = {KINDS.kind_of(seed): disperse(load_scenario("astrobee"), KINDS, seed) for seed in range(6)}
    traits = {
        "wheel": lambda each: any(each.target.stored_momentum),
        "damping": lambda each: any(each.target.damping),
        "gravity_gradient": lambda each: each.target.orbit and np.linalg.norm(each.target.rate_dps) < 1,
        "revolution": lambda each: each.target.shape in ("plain_stage", "cylinder"),
        "known_shape": lambda each: each.drawing.present,
    }
    for kind, has_trait in traits.items():
        assert [name for name, each in drawn.items() if has_trait(each)] == [kind]
    body = Body(drawn["revolution"].target)
    assert body.inertia[1, 1] == body.inertia[2, 2]
    np.testing.assert_allclose(body.mesh.vertices[:, 1:].max(axis=0), -body.mesh.vertices[:, 1:].min(axis=0), rtol=1e-6)


def test_a_run_counts_for_its_model_or_its_intervals_and_a_failed_one_for_neither():
    marks = [("1", "0"), ("0", "1"), ("0", "0"), ("", "")]
    rows = [{"status": "ok", "kind": "", "target_kind": "wheel", "right_model": a, "covered": b} for a, b in marks]
    assert campaign_verdict(rows)[-1].endswith("in 2 of 4: wheel 2 of 4.")
    assert kind_table(rows)[1] == ["wheel", "4", "1", "1", "2", "0"]
