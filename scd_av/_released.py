"""Finds modules under the names that they had in release 0.1.0.

A pickle names the module of each class in it, so those names must import for ever.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module that held a public function or the class of a result, and where those are now.
MOVED = {
    "scd_av.analyzer": "scd_av.analysis.analyzer",
    "scd_av.batch_task": "scd_av.commands.batch.tasks",
    "scd_av.batches": "scd_av.commands.batch.command",
    "scd_av.comparison": "scd_av.commands.compare",
    "scd_av.evaluation": "scd_av.commands.evaluate",
    "scd_av.inspection": "scd_av.commands.inspect",
    "scd_av.labels": "scd_av.scoring.labels",
    "scd_av.pipeline": "scd_av.commands.analyze",
    "scd_av.ratecontrol.encoding": "scd_av.ratecontrol.results",
    "scd_av.reading": "scd_av.commands.read_pictures",
    "scd_av.splitting": "scd_av.commands.split",
    "scd_av.stored": "scd_av.commands.read_result",
}


class MovedModules:
    """A finder and loader for `sys.meta_path`. It imports nothing until an old name is used."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave that to Python."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
