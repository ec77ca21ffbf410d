"""Finding `module:name`, also in the current folder."""

import importlib
import sys
from pathlib import Path
from typing import Any

from lizard_gym._support.faults import located


def load_object(reference: str) -> Any:
    module_name, _, attribute = reference.partition(":")
    top = module_name.partition(".")[0]
    folder = Path.cwd()
    if str(folder) not in sys.path and ((folder / f"{top}.py").is_file() or (folder / top).is_dir()):
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        found = importlib.import_module(module_name)
        for part in attribute.split("."):
            found = getattr(found, part)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load {reference}: {located(error)}") from error
    return found
