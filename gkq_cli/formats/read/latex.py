"""A LaTeX tabular or matrix as plain text with tabs. Each row keeps the number of its line."""

import re

from gkq_cli.core.errors import InputError

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_TABLE = r"tabular[*xy]?|longtable|tblr|array"
_MATRIX = r"[pbBvV]?matrix"
_BEGIN = re.compile(
    rf"\\begin\{{(?:(?:{_TABLE})\}}(?:\s*\[[^\]]*\])?\s*{_GROUP}(?:{_GROUP})?|{_MATRIX}\}})"
)
_END = re.compile(rf"\\end\{{(?:{_TABLE}|{_MATRIX})\}}")
_ROW_END = re.compile(r"\\\\\*?(?:\[[^\]]*\])?|\\tabularnewline|\\cr\b")
_INVISIBLE = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule|addlinespace|end(?:first)?head|end(?:last)?foot)"
    r"(?:\[[^\]]*\])?"
    rf"|\\(?:cline|cmidrule(?:\(\w*\))?|[hv]?phantom|[hv]space|noalign|label|caption){_GROUP}"
    r"|\\multirow\{[^}]*\}\{[^}]*\}"
)
_IN_A_CELL = [
    (r"\\pm", "±"),
    (r"\\mp", "∓"),
    (r"\\(?:times|cdot)\b|\\(?:times|cdot)(?=1)", "×"),
    (r"--|\\textminus", "-"),
    (r"\\omega", "w"),
    (r"\\(?:num|text\w*|math\w+|emph|bm|boldsymbol|bf|it|rm|q?quad)\b|\\[,;:! ()]|[${}~]", ""),
    (r"(?<![A-Za-z])\s+(?![A-Za-z])", ""),  # groups of digits, and room around signs
    (r"^([+±-]?)10\^", r"\g<1>1e"),
    (r"\s+", " "),
]


def is_latex(text: str) -> bool:
    return bool(_BEGIN.search(text) or re.search(r"(?m)^[^#%&\n]*&.*\\\\", text[:4096]))


def _cell(text: str) -> str:
    span = re.search(rf"\\multicolumn\{{([0-9]{{1,2}})\}}{_GROUP}", text)
    text = text.replace(span[0], "") if span else text
    for pattern, replacement in _IN_A_CELL:
        text = re.sub(pattern, replacement, text)
    return text.strip() + "\t" * (int(span[1]) - 1 if span else 0)


def latex_as_text(text: str) -> str:
    text = re.sub(r"(?<!\\)%.*", "", text.replace("\r\n", "\n").replace("\r", "\n"))
    begins, line = list(_BEGIN.finditer(text)), 0
    if len(begins) > 1:
        raise InputError(f"there are {len(begins)} LaTeX tables. Keep the one that is meant.")
    if begins:
        line, text = text.count("\n", 0, begins[0].end()), text[begins[0].end() :]
    body = _INVISIBLE.sub(lambda match: "\n" * match[0].count("\n"), _END.split(text)[0])
    lines: list[str] = []
    for row in _ROW_END.split(body):
        start = line + row[: len(row) - len(row.lstrip())].count("\n")
        lines += [""] * (start - len(lines)) + ["\t".join(map(_cell, row.split("&")))]
        line += row.count("\n")
    return "\n".join(lines)
