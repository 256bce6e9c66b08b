"""Run a notebook in a kernel of this Python, as Jupyter would."""

import os
import sys
from pathlib import Path
from unittest import mock

import nbformat
from nbclient import NotebookClient


def run_notebook(path, folder, skip_tag="skip-in-tests", seconds=300):
    """The notebook with its outputs. Its cells run in `folder`, and one that raises fails the test.

    A cell that has the tag is left out, as one that installs packages should be.
    """
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=seconds,
        skip_cells_with_tag=skip_tag,
        resources={"metadata": {"path": str(folder)}},
    )
    environment = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        # The user's own kernels and start-up files stay out of it.
        "JUPYTER_DATA_DIR": str(Path(folder, ".jupyter")),
        "IPYTHONDIR": str(Path(folder, ".ipython")),
    }
    with mock.patch.dict(os.environ, environment):
        return client.execute()


def shown(cell, mime="text/plain"):
    """All that a cell displayed in this form. Plain text includes what it printed."""
    parts = []
    for output in cell.get("outputs", []):
        if output.output_type == "stream" and mime == "text/plain":
            parts.append(output.text)
        parts.append(output.get("data", {}).get(mime, ""))
    return "".join(parts)
