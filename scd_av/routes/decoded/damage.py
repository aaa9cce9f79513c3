"""Turns what a decoder complains of into each frame's share of damage."""

from scd_av.pictures import SOME_DAMAGE

# A loss of data up to this many frames before a key frame is how recordings are joined. If the
# decoder found nothing wrong there, nothing is wrong.
JOIN_FRAMES = 4


def add_damage(damage: list[float], is_key: bool, is_corrupt: bool, after_loss: bool) -> None:
    """Append the next frame's share of damage to those of the frames before it."""
    if is_key:
        recent = damage[-JOIN_FRAMES:]
        damage[-JOIN_FRAMES:] = [share if share > SOME_DAMAGE else 0 for share in recent]
    if is_corrupt:
        damage.append(1.0)
    else:
        damage.append(SOME_DAMAGE if after_loss else 0)
