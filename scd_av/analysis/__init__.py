"""The pass over one stream: its range, damage, shot rules, frame statistics and keyframe choice."""
