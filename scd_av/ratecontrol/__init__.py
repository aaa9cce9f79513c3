"""An MPEG-2 encoder with TM5 and scene-adaptive rate control. `analyze` imports none of it."""
