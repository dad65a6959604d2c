"""Packaging that pyproject.toml cannot express: a renamed package and files from the root."""

import shutil
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class BuildWithBuiltins(build_py):
    """Copy the built-in tasks, submissions and benchmark results into the wheel."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        builtin = Path(self.build_lib, "harness", "_builtin")
        shutil.rmtree(builtin, ignore_errors=True)
        shutil.copytree("submissions/ref", builtin / "submissions" / "ref")
        shutil.copy("harness.toml", builtin)
        (builtin / "leaderboards").mkdir()
        shutil.copy("leaderboards/benchmark.json", builtin / "leaderboards")


setup(
    packages=[
        *find_packages(include=["harness", "harness.*"]),
        "harness_models",
        *(f"harness_models.{name}" for name in find_packages("models")),
    ],
    package_dir={"harness": "harness", "harness_models": "models"},
    package_data={"": ["py.typed", "assets/**/*"]},
    cmdclass={"build_py": BuildWithBuiltins},
)
