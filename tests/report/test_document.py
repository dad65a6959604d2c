from markdown_it import MarkdownIt

from harness._report import document
from harness._report.document import Column, Paragraph, Preformatted, TableBlock
from harness._report.wording import numbers

COLUMNS = [
    Column("model", ["oak", "elm"], is_text=True),
    Column("relative", ["0.5", "2.0"], short_name="rel"),
    Column("empty", ["", ""]),
    Column("count", ["1", "20"]),
    Column("share", ["9%", "100%"]),
]


def test_a_terminal_table_is_aligned_and_has_no_empty_column():
    assert document.terminal([TableBlock(COLUMNS)]).splitlines() == [
        "model  rel  count  share",
        "-----  ---  -----  -----",
        "oak    0.5      1     9%",
        "elm    2.0     20   100%",
    ]


def test_spare_columns_go_in_order_and_only_until_the_table_fits():
    table = TableBlock(COLUMNS, splits=False, spare=["count", "share"])
    headings = [document.terminal([table], width).splitlines()[0] for width in (24, 23, 16)]
    assert headings == ["model  rel  count  share", "model  rel  share", "model  rel"]
    assert document.markdown([table]).startswith("| model | relative | count | share |")


def test_a_long_path_is_not_broken():
    path = "hubs/" + "x" * 30
    assert path in document.terminal([Paragraph(f"Read {path} first.")], 20)


def test_preformatted_text_cannot_leave_its_block():
    text = "harness score a\n```\n<script>"
    (token,) = MarkdownIt().parse(document.markdown([Preformatted(text)]))
    assert (token.type, token.content) == ("fence", text + "\n")


def test_tiny_scores_keep_their_digits():
    assert numbers([1.234e-12, float("nan")]) == ["1.234e-12", ""]
