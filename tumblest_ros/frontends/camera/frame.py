"""One instant's pictures."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.camera.picture import Picture
from tumblest_ros.records import Images, Pinhole


@dataclass(frozen=True, eq=False)
class Frame:
    camera: Pinhole
    left: Picture
    right: Picture | None

    @classmethod
    def of(cls, images: Images, max_width: int) -> "Frame":
        camera, left, right = images.camera, images.left, images.right
        while left.shape[1] > max_width:
            camera = replace(camera, focal=camera.focal / 2, centre=camera.centre / 2)
            left, right = cv2.pyrDown(left), None if right is None else cv2.pyrDown(right)
        first, second = Picture.of(left), None if right is None else Picture.of(right)
        return cls(camera, first.without_far(second) if second and first.backlit else first, second)

    # Kept here and not with the pictures, which live on in keyframes.
    @cached_property
    def smoothed_left(self) -> Array:
        return self.left.smoothed

    @cached_property
    def smoothed_right(self) -> Array:
        assert self.right is not None
        return self.right.smoothed
