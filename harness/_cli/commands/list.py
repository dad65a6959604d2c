"""`harness list`."""

import typer

import harness
from harness._cli.printing import Format, check_format, print_frame


def register(app: typer.Typer) -> None:
    app.command("list")(list_)


def list_(format_: Format = "table") -> None:
    """Show the submissions, the tasks and the installed models."""
    check_format(format_)
    submissions = harness.list_submissions()
    if format_ != "table":
        print_frame(submissions, format_)
        return
    # A table has room for one column of prose, so a problem takes the description's place.
    problems = submissions.pop("problem")
    submissions["description"] = problems.where(problems != "", submissions["description"])
    print_frame(submissions)
    print()
    print_frame(harness.list_tasks())
    print()
    print_frame(harness.list_models())
