"""What the API returns, so that it shows in a notebook with nothing imported or set up."""

import base64
import html
from pathlib import Path
from typing import Any


class ReportPath(type(Path())):  # type: ignore[misc]
    """The path of a report, which a notebook shows as the page itself."""

    keeps: Any = None
    """The results, whose folder may last only as long as they do."""

    def _repr_html_(self) -> str | None:
        if self.keeps is None:  # a path that was derived from one
            return None
        page = html.escape(self.read_text("utf-8"))
        style = "width: 100%; height: 80vh; min-height: 600px; border: 0; background: white"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'


class Figures(dict[str, Any]):
    def _repr_html_(self) -> str:
        return "".join(
            f"<p><code>{html.escape(name)}</code></p>"
            f'<img src="data:image/png;base64,{base64.b64encode(figure._repr_png_()).decode()}">'
            for name, figure in self.items()
        )
