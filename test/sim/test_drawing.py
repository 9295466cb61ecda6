import numpy as np
from simulations import ONE_FRAME, simulate

from tumblest_ros.geometry.rotations import inverse, transform
from tumblest_ros.geometry.solids import areas
from tumblest_ros.sim.casting import Caster
from tumblest_ros.sim.drawing import DrawnModel
from tumblest_ros.sim.scenario.drawing import Drawing


def test_a_drawing_lacks_a_part_has_another_and_keeps_the_rest_in_place():
    body = simulate(ONE_FRAME).body
    drawn = DrawnModel(body, Drawing(unit=0.001), seed=4)
    corners = transform(inverse(drawn.T_model_target), drawn.mesh.vertices / 1000)[drawn.mesh.triangles]
    kept, added = corners[:-12], corners[-12:]
    assert 5 / 6 <= areas(kept).sum() / areas(body.mesh.vertices[body.mesh.triangles]).sum() < 0.999
    assert Caster(body.mesh).distance(kept.mean(axis=1)).max() < 1e-6
    assert np.max(Caster(body.mesh).distance(added.mean(axis=1))) > 0.05 * body.radius
