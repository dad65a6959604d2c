"""`harness validate`."""

from typing import Annotated

import typer

from harness._cli import options as option

SubmittedAt = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="The time to hold against the windows (default: now)."),
]


def register(app: typer.Typer) -> None:
    app.command()(validate)


def validate(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...",
            help="Files of a hub, folders of them or whole hubs, also by git URL.",
        ),
    ],
    hub: Annotated[
        str | None,
        typer.Option(metavar="DIR|URL", help="The hub whose rules apply, if PATH is outside it."),
    ] = None,
    window: Annotated[
        bool, typer.Option("--window", help="Fail files whose submission window is not open.")
    ] = False,
    base: Annotated[
        str | None,
        typer.Option(
            metavar="REF",
            help="Check only what differs from this git branch or commit, and fail submitted "
            "files that were changed or removed outside their window.",
        ),
    ] = None,
    submitted_at: SubmittedAt = None,
    output_format: Annotated[
        str, typer.Option("--format", metavar="text|json|github", help="How to print faults.")
    ] = "text",
    data_dir: option.DataDir = None,
) -> None:
    """Check forecasts, metadata and target data against a hub's rules."""
    from harness._api.validate import validate as find_faults
    from harness._base.errors import unknown
    from harness._validation import fault_formats

    formats = {
        "text": fault_formats.as_text,
        "json": fault_formats.as_json,
        "github": fault_formats.as_github,
    }
    if output_format not in formats:
        raise unknown("--format", output_format, formats)
    faults = find_faults(
        paths, hub=hub, window=window, base=base, submitted_at=submitted_at, data_dir=data_dir
    )
    print(formats[output_format](faults))
    raise typer.Exit(0 if faults.empty else 1)
