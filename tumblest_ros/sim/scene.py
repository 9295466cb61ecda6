"""Everything that a depth camera can see, posed for each frame."""

from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.geometry.rotations import inverse, rigid, transform, transposed
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.casting import Caster
from tumblest_ros.sim.finish import MATT, Finish
from tumblest_ros.sim.shapes import join
from tumblest_ros.sim.surroundings import Solid, Surroundings


class Shot(NamedTuple):
    """The poses at one frame. The world's origin is the centre of mass, which is `slide` from where it started.

    Those of a lidar are stacks, with one for each column.
    """

    stamp_ns: int
    T_world_sensor: Array
    R_world_target: Array
    slide: Array
    dark: bool

    @property
    def T_target_sensor(self) -> Array:
        return rigid(transposed(self.R_world_target), np.zeros(3)) @ self.T_world_sensor

    @property
    def T_room_sensor(self) -> Array:
        """In the frame of the still things."""
        return rigid(self.T_world_sensor[..., :3, :3], self.T_world_sensor[..., :3, 3] + self.slide)


class Returns(NamedTuple):
    """For each ray, the first surface. The range is NaN where there is none; a room's walls count as seen head on."""

    ranges: Array
    incidence_cosines: Array


class Surfaces(NamedTuple):
    """For each ray, the first surface, lit from the sensor. The range is NaN where there is none."""

    ranges: Array
    # In the sensor's frame, and towards it.
    normals: Array
    albedos: Array
    glints: Array


class Scene:
    def __init__(
        self, body: Body, surroundings: Surroundings, room: tuple[float, float, float] | None, T_chaser_sensor: Array
    ) -> None:
        self._room, self._target = room, Caster(body.mesh)
        arm = [link.moved(inverse(T_chaser_sensor)) for link in surroundings.arm]
        # In the order of `_poses`.
        self._groups = [surroundings.props + surroundings.support, arm, surroundings.plate]
        self._casters = [Caster(join([solid.mesh() for solid in group])) if group else None for group in self._groups]

    def cast(self, shot: Shot, rays: Array) -> Returns:
        """`rays` are unit vectors in the sensor's frame, in a stack for each pose if the shot has several."""
        ranges = self._wall_ranges(shot.T_room_sensor, rays)
        cosines = np.ones_like(ranges)
        for caster, pose in zip([*self._casters, self._target], [*_poses(shot), shot.T_target_sensor], strict=True):
            if caster:
                hits = caster.cast(pose, rays)
                nearer = ~(ranges[hits.rays] < hits.ranges)
                ranges[hits.rays[nearer]] = hits.ranges[nearer]
                cosines[hits.rays[nearer]] = np.abs(np.einsum("ni,ni->n", hits.normals, hits.directions))[nearer]
        return Returns(ranges, cosines)

    def surfaces(self, shot: Shot, rays: Array, finish: Finish) -> Surfaces:
        """As `cast`, with what it takes to follow the light."""
        ranges, normals = self._wall_ranges(shot.T_room_sensor, rays), np.zeros_like(rays)
        albedos, glints = np.full(len(rays), MATT), np.zeros(len(rays))
        if self._room:
            ends = transform(shot.T_room_sensor, rays * ranges[:, None]) / self._room
            walls = np.abs(ends).argmax(axis=1)
            normals = -np.sign(np.take_along_axis(ends, walls[:, None], 1)) * shot.T_room_sensor[walls, :3]
        for caster, pose in zip([*self._casters, self._target], [*_poses(shot), shot.T_target_sensor], strict=True):
            if caster:
                hits = caster.cast(pose, rays)
                nearer = np.flatnonzero(~(ranges[hits.rays] < hits.ranges))
                met, reach, directions, outward = (each.take(nearer, axis=0) for each in hits)
                outward = -outward * np.sign(np.einsum("ni,ni->n", outward, directions))[:, None]
                ranges[met], normals[met] = reach, outward @ pose[:3, :3]
                if caster is self._target:
                    points = pose[:3, 3] + reach[:, None] * directions
                    albedos[met], glints[met] = finish.reflect(points, outward, -directions)
        return Surfaces(ranges, normals, albedos, glints)

    def visible_share(self, shot: Shot, rays: Array) -> float:
        """Of the rays that would meet the target, the part that nothing stops first."""
        hits = self._target.cast(shot.T_target_sensor, rays)
        if not len(hits.rays):
            return 0.0
        return float(np.isclose(self.cast(shot, rays[hits.rays]).ranges, hits.ranges).mean())

    def on_target(self, shot: Shot, points: Array, tolerance: float, with_plate: bool) -> Mask:
        """Which points in the sensor's frame are within `tolerance` of the target, and nearer to nothing else."""
        groups = zip(self._groups, _poses(shot), strict=True)
        still, arm, plate = (_distance(group, transform(pose, points)) for group, pose in groups)
        target = self._target.distance(transform(shot.T_target_sensor, points))
        if self._room:
            inset = np.divide(self._room, 2) - np.abs(transform(shot.T_room_sensor, points))
            still = np.minimum(still, np.abs(inset.min(axis=1)))
        limit = np.minimum(np.minimum(still, arm), tolerance)
        return np.minimum(target, plate) <= limit if with_plate else target <= np.minimum(limit, plate)

    def _wall_ranges(self, T_room_sensor: Array, rays: Array) -> Array:
        if self._room is None:
            return np.full(rays.size // 3, np.nan)
        directions = T_room_sensor[..., :3, :3] @ transposed(rays)
        gaps = np.copysign(np.divide(self._room, 2)[:, None], directions) - T_room_sensor[..., :3, 3:]
        return 1 / (directions / gaps).max(axis=-2).ravel()


def _poses(shot: Shot) -> list[Array]:
    """Of the sensor, in the frames of the still things, the arm and the plate."""
    return [shot.T_room_sensor, np.eye(4), shot.T_target_sensor]


def _distance(solids: list[Solid], points: Array) -> Array:
    return np.min([np.full(len(points), np.inf), *(solid.distance(points) for solid in solids)], axis=0)
