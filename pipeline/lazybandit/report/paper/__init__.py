"""The paper's figures and tables beside ours, as Markdown with SVG figures, from stores alone."""
