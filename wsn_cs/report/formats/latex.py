"""Tables as LaTeX that needs no package, and a document that holds a page's tables and figures."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest

from wsn_cs.report.formats.fitting import Laid, Lines, fitted
from wsn_cs.report.pages.parts import Chart, Page
from wsn_cs.report.tables import Table
from wsn_cs.report.wording import printable, shortened

# A block of a table fits the text of a page in \small: characters across, and lines down.
_WIDTH, _GAP, _LINES = 112, 2, 48
_TALLEST = 9.0  # inches, of a figure on a page
_LONGEST_LINE = 200  # of a cell. TeX cannot set a table that is metres wide
_PLAIN = re.compile(r"[A-Za-z0-9 .,:;()/+=@'-]")
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*!?"},  # these could join the command or sign before them
    **{sign: f"${sign}$" for sign in "<>|"},
    **{"\\": r"$\backslash$", "~": r"$\sim$", "^": r"\^{}", "`": r"\`{}", '"': "''"},
    **{"×": r"$\times$", "·": r"$\cdot$", "°": r"$^\circ$", "±": r"$\pm$", "…": r"\ldots{}"},
    **{"²": "$^2$", "³": "$^3$", "\N{MICRO SIGN}": r"$\mu$", "\N{EN DASH}": r"\textendash{}"},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}"},
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
for _name in f"{_GREEK} upsilon phi chi psi omega {_CAPITALS}".split():
    _size, _letter = "CAPITAL" if _name.istitle() else "SMALL", _name.upper().replace("MBD", "MD")
    _SIGNS[unicodedata.lookup(f"GREEK {_size} LETTER {_letter}")] = f"$\\{_name}$"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_PREAMBLE = r"""\documentclass{article}
\usepackage{graphicx}
\usepackage[a4paper, margin=15mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1.5ex}
\setlength{\tabcolsep}{3.5pt}
\raggedright
\begin{document}
"""


def escaped(text: str) -> str:
    """Text in ASCII that LaTeX sets as it is. A letter that its fonts lack is shown as its code."""
    signs = "".join(map(_sign, unicodedata.normalize("NFC", printable(text))))
    return re.sub(r"(?<![^ (])-(?=\d)", "$-$", signs.replace("--", "-{}-"))


def _sign(sign: str) -> str:
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if sign in _SIGNS or _PLAIN.match(sign):
        return _SIGNS.get(sign, sign)
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(sign):04X}{{]}}"


def tabular(table: Table) -> str:
    """One `tabular`, or several if the table is wider or longer than a page."""
    blocks = [block for part in fitted(table, _WIDTH, _GAP) for block in _blocks(part)]
    return f"% {escaped(table.caption)}\n" + "\\par\\medskip\n".join(blocks)


def _blocks(part: Sequence[Laid]) -> list[str]:
    depth = max(len(laid.heading) for laid in part)
    heading = _row([[""] * (depth - len(laid.heading)) + laid.heading for laid in part])
    pages: list[Lines] = [[]]
    for cells in zip(*(laid.cells for laid in part), strict=True):
        pages += [[]] * (len(pages[-1]) >= _LINES)
        pages[-1] += _row(cells)
    start = "\\begin{tabular}{" + "".join("r" if laid.column.show else "l" for laid in part) + "}"
    rule = "\\hline"
    return ["\n".join([start, rule, *heading, rule, *p, rule, "\\end{tabular}\n"]) for p in pages]


def _row(cells: Sequence[Lines]) -> Lines:
    lines = zip_longest(*cells, fillvalue="")
    return [
        " & ".join(escaped(shortened(t, _LONGEST_LINE)) for t in line) + r" \\" for line in lines
    ]


def document(page: Page, tables: Mapping[str, Table], figures: Collection[str]) -> str:
    """`tables` are by the stems of their files, and `figures` are the stems of the PDF files."""
    stems = {id(table): stem for stem, table in tables.items()}

    def captioned(caption: str, body: str) -> str:
        return f"\\textbf{{{_prose(caption)}}}\\par\\nopagebreak\n{body}"

    def inputs(own: Sequence[Table]) -> Lines:
        shown = (table for table in own if id(table) in stems)
        return [
            captioned(t.caption, f"{{\\small\\input{{{stems[id(t)]}.tex}}\\par}}") for t in shown
        ]

    parts = [f"\\section*{{{_prose(page.title)}}}", _prose(page.facts)]
    parts += [f"\\textbf{{{_prose(page.headline)}}} {_prose(page.detail)}"]
    parts += [_prose("; ".join(f"{tile.label}: {tile.value}" for tile in page.tiles))]
    parts += [*inputs(page.answers), _prose(page.footnote)]
    parts += [_prose(f"Warning: {text}") for text in page.warnings]
    for section in page.sections:
        own = [
            captioned(chart.caption, _graphic(chart))
            for chart in section.charts
            if chart.name in figures
        ]
        if own := own + inputs([*section.tables, *section.folded_tables]):
            parts += [f"\\subsection*{{{_prose(section.title)}}}", _prose(section.note), *own]
    return _PREAMBLE + "\n\n".join(filter(None, parts)) + "\n\\end{document}\n"


def _graphic(chart: Chart) -> str:
    scale = min(0.95, _TALLEST / chart.figure.get_figheight()) if chart.figure else 1
    return f"\\includegraphics[scale={scale:.2f}]{{{chart.name}.pdf}}"


def _prose(text: str) -> str:
    return escaped(shortened(text.replace("`", ""), 10 * _LONGEST_LINE))
