"""The terms that a report explains, where it uses them."""

import re
from typing import NamedTuple


class Term(NamedTuple):
    name: str
    # A regular expression for its uses.
    pattern: str
    meaning: str


_TERMS = (
    Term(
        "J1, J2",
        r"J[12]\b|inertia ratio",
        "The inertia ratios: the largest and the middle principal moment of inertia, each over the smallest. So "
        "J1 ≥ J2 ≥ 1, and a uniform ball has both at 1. Motion shows only these ratios, never the moments or the mass.",
    ),
    Term(
        "Principal axes",
        r"principal|(major|minor) axis",
        "Three axes through the centre of mass, about which the body can spin without a wobble. The major one has the "
        "largest moment of inertia, the minor one the smallest, and the intermediate one lies between.",
    ),
    Term("Tri-axial", r"tri-?axial", "All three principal moments differ."),
    Term("Axisymmetric", r"axisymmetric", "Two principal moments are equal, as far as the data shows."),
    Term("Roll", r"roll\b", "The turn about an axis of symmetry. It changes nothing that the sensor sees."),
    Term("Polhode", r"polhode", "The path that the tip of the angular velocity traces, as seen from the body."),
    Term("Stretch", r"stretch", "A span of time that one motion explains. A push, a catch or a new toss ends it."),
    Term("Residual", r"residual", "A measurement less what the fitted motion gives for the same moment."),
    Term("Target frame", r"target frame", "Axes fixed to the target. Where no mesh gives them, they are arbitrary."),
    Term(
        "World", r"world", "Axes at the target's centre of mass that do not turn; with no IMU, they are the sensor's."
    ),
    Term("Window", r"window", "A span of time in which the grasp point's outward normal lies within the cone."),
    Term("Live", r"live\b", "From the data up to that moment, as the nodes would publish it."),
    Term("Smoothed", r"smoothed", "From the whole recording."),
    Term("Sigma, RMS", r"sigma|RMS", "The root mean square of an error. For a vector or a turn, of its whole size."),
    Term("+- (95 %)", r"95 %", "An interval that should hold the truth 19 times in 20."),
    Term("Settled", r"settled", "The observer has run long enough to forget its first guess."),
    Term(
        "Silent wrong answer",
        r"silent wrong",
        "One that missed by over 5 sigma, and by over 5 degrees or 5 %, with no warning.",
    ),
)


def terms_in(text: str) -> list[Term]:
    return [term for term in _TERMS if re.search(rf"\b(?:{term.pattern})", text, re.IGNORECASE)]
