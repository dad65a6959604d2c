"""The picture for a slide."""

import io

from harness._outlook import sentences
from harness._outlook.briefing import Briefing
from harness._report.plot_style import house_style, label

_MOST_PANELS = 6
_LONGEST_NAME = 32


def picture(briefing: Briefing) -> bytes:
    """A PNG of the total, or of the largest series where there is none."""
    from harness._report.fan_plot import slide

    shown = [each for each in briefing.prospects if not each.table.empty]
    subtitle = f"The data goes up to {briefing.period(briefing.last_period)}."
    if briefing.headline is shown[0]:
        shown, expected = shown[:1], sentences.expectation(briefing, shown[0])
        subtitle = f"{expected.text} {sentences.passing(briefing, shown[0])} {subtitle}"
    elif len(shown) > _MOST_PANELS:
        subtitle += f" These are the {_MOST_PANELS} largest of {len(shown):,} series."
        shown = sorted(shown, key=lambda each: -each.table["median"].mean())[:_MOST_PANELS]
    between = ": " if len(shown) == 1 else "\n"
    fans = [
        (label(each.name, _LONGEST_NAME) + between + sentences.verdict(each), briefing.fan(each))
        for each in shown
    ]
    caution = " ".join(caution.lead for caution in sentences.cautions(briefing))
    image = io.BytesIO()
    with house_style():
        figure = slide(fans, briefing.title, subtitle, caution)
        figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    return image.getvalue()
