"""Run notebooks in place, with small figures and no local path: `python render.py [FILE ...]`."""

import base64
import io
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

FOLDER, WIDEST = Path(__file__).parent, 900


def smaller(png):
    image, buffer = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    image.thumbnail((WIDEST, 4 * WIDEST))
    image.quantize(64, Image.Quantize.FASTOCTREE).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


for path in sys.argv[1:] or sorted(FOLDER.glob("*.ipynb")):
    notebook, resources = nbformat.read(path, as_version=4), {"metadata": {"path": FOLDER}}
    NotebookClient(notebook, record_timing=False, resources=resources).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        # Libraries' logs name the folders in which they are installed.
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for data in (output.get("data", {}) for output in cell.outputs):
            if "image/png" in data:
                data["image/png"] = smaller(data["image/png"])
    nbformat.write(notebook, path)
