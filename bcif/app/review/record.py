"""The sentences of the review, by what they mean for the answer."""

from dataclasses import dataclass, field


@dataclass
class Review:
    doubts: list[str] = field(default_factory=list)
    mended: list[str] = field(default_factory=list)
    held: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    untestable: list[str] = field(default_factory=list)
    tested: bool = False  # some statistical test held
