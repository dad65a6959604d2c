"""Packaging that pyproject.toml cannot express: a renamed package, root files, the description."""

import re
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


def description(readme: str) -> str:
    """The README for a package index, where the repository's other files cannot be reached.

    Parts that are marked as only for the repository go, and so do its pictures. A link to one of
    its files keeps only its text.
    """
    text = re.sub(r"<!-- repository only -->.*?<!-- end -->\n*", "", readme, flags=re.DOTALL)
    text = re.sub(r"!\[[^\]]*\]\((?!https?:)[^)]*\)\n*", "", text)
    return re.sub(r"\[([^\]]*)\]\((?!https?:)[^)]*\)", r"\1", text)


if __name__ == "__main__":
    setup(
        long_description=description(Path("README.md").read_text(encoding="utf-8")),
        long_description_content_type="text/markdown",
        packages=[
            *find_packages(include=["harness", "harness.*"]),
            "harness_models",
            *(f"harness_models.{name}" for name in find_packages("models")),
        ],
        package_dir={"harness": "harness", "harness_models": "models"},
        package_data={"": ["py.typed", "assets/**/*"]},
        cmdclass={"build_py": BuildWithBuiltins},
    )
