"""The package is described in setup.cfg. This only makes each build start clean."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class CleanBuild(build_py):
    """Setuptools installs all that lies in build/, also the modules that an earlier version left there."""

    def run(self) -> None:
        if (earlier := Path(self.build_lib, "lizard_gym")).exists():
            shutil.rmtree(earlier)
        super().run()


setup(cmdclass={"build_py": CleanBuild})
