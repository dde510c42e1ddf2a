"""Import paths that a release offered, and the modules that they lead to."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    "retrialkit.baselines": "retrialkit.book.baselines",
    "retrialkit.explorers": "retrialkit.book.explorers",
    "retrialkit.presentation": "retrialkit.book.presentation",
    "retrialkit.publishing": "retrialkit.book.publishing",
    "retrialkit.reproduction": "retrialkit.book.reproduction",
    "retrialkit.methods.approximations": "retrialkit.methods.one_orbit.approximations",
    "retrialkit.methods.automatic": "retrialkit.methods.one_orbit.automatic",
    "retrialkit.methods.closures": "retrialkit.methods.one_orbit.closures",
    "retrialkit.methods.geometric": "retrialkit.methods.one_orbit.geometric",
    "retrialkit.methods.recursion": "retrialkit.methods.one_orbit.recursion",
}
"""A package's row serves the modules inside it too."""


class _Forwarder:
    """Gives an old path the very module of the new one, so that nothing is loaded twice."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if name == old or name.startswith(old + "."):
                target = new + name.removeprefix(old)
                if find_spec(target):
                    return ModuleSpec(name, self, loader_state=target)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def install() -> None:
    """Serve the old paths, ahead of the finder that would load their files again."""
    sys.meta_path.insert(0, _Forwarder())
