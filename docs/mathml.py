"""A MkDocs hook that typesets the formulas as MathML, so that the site needs no script or network.

pymdownx.arithmatex finds the formulas. One that is not valid LaTeX fails the build.
"""

import html
import re

# Only the "docs" dependency group installs it, and mypy also runs without that group.
from math_core import LatexToMathML  # type: ignore[import-not-found, unused-ignore]

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: object) -> str:
    converter = LatexToMathML()

    def typeset(formula: re.Match[str]) -> str:
        tag, latex = formula[1], html.unescape(formula[2])
        mathml = converter.convert_with_local_state(latex, displaystyle=tag == "div")
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(typeset, content)
