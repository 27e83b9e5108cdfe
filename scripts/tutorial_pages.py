"""A notebook that has been run, as a Markdown page with its figures beside it."""

import base64
import io
import re
import textwrap

from PIL import Image

#: Links are written to work from tutorials/ or tutorials/solutions/.
LINKS = {
    r"\]\((?:\.\./)+docs/": "](../../docs/",
    r"\]\((?:\.\./)?README\.md": "](../README.md",
    r"\]\(solutions/(\w+)\.py\)": r"](\1_solutions.md)",
    r"\]\((?:\.\./)?(\d\d_\w+)\.py\)": r"](\1.md)",
}


def source_of(cell):
    """A cell's prose or code, as the page has it."""
    if cell.cell_type == "code":
        return f"```python\n{cell.source}\n```"
    text = cell.source
    for pattern, replacement in LINKS.items():
        text = re.sub(pattern, replacement, text)
    return text


def printed(text):
    """Output as a block, with its sentences wrapped and its tables left alone."""
    lines = text.rstrip().splitlines()
    lines = [x.rstrip() if "  " in x.strip() else textwrap.fill(x, 105) for x in lines]
    return "```text\n" + "\n".join(lines) + "\n```"


def save_figure(encoded, path):
    """Write a PNG with a palette, which is a third of the size."""
    image = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    path.parent.mkdir(parents=True, exist_ok=True)
    image.quantize(255, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def write_page(cells, page):
    """Write the page, and its figures into images/."""
    for old in page.parent.glob(f"images/{page.stem}_[0-9]*.png"):
        old.unlink()
    parts, figures = (
        ["<!-- `make tutorials` writes this page. Edit the tutorial's .py file. -->"],
        0,
    )
    for cell in cells:
        parts.append(source_of(cell))
        for output in cell.get("outputs", ()):
            if "image/png" in (data := output.get("data", {})):
                figures += 1
                name = f"images/{page.stem}_{figures}.png"
                save_figure(data["image/png"], page.parent / name)
                parts.append(f"![The figure that the code above draws]({name})")
            else:
                parts.append(printed(data.get("text/plain") or output.text))
    page.parent.mkdir(exist_ok=True)
    page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def is_current(cells, page):
    """Whether a page has the prose and the code of these cells."""
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    return all(source_of(cell) in text for cell in cells)
