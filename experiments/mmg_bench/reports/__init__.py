"""From comparisons to what people read: the terminal's table, result folders, the page, Markdown and LaTeX."""
