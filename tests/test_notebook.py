import nbformat
import pandas as pd
from nbclient import NotebookClient
from plugin_support import REPOSITORY


def test_the_example_notebook_goes_from_a_frame_to_a_plot(folder):
    notebook = nbformat.read(REPOSITORY / "examples/develop-a-model.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert "image/png" in outputs[-1]["data"]
    scores = pd.read_csv("results/leaderboards/mine.csv", index_col="model")
    assert set(scores.index) == {"me-growth", "me-trees", "ref-baseline"}
    assert scores["n"].nunique() == 1
    assert list((folder / "results/.harness/previous/mine/me-growth").glob("*.parquet"))
