"""Let a result that prints well show the same text in a notebook."""

from html import escape


class ShownAsText:
    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"
