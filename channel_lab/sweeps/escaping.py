"""Any text, such as a user's label, written so that Markdown or LaTeX shows it as it is."""

import re
import unicodedata

from channel_lab.output import printable

_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ϵ": "epsilon",
    "ζ": "zeta", "η": "eta", "θ": "theta", "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu",
    "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho", "ς": "varsigma", "σ": "sigma", "τ": "tau",
    "υ": "upsilon", "φ": "varphi", "ϕ": "phi", "χ": "chi", "ψ": "psi", "ω": "omega",
    "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma",
    "Υ": "Upsilon", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
}  # fmt: skip
_SYMBOLS = {
    "±": "pm", "≥": "geq", "≤": "leq", "≈": "approx", "≠": "neq", "×": "times", "·": "cdot",
    "∞": "infty", "√": "surd", "→": "rightarrow", "←": "leftarrow",
}  # fmt: skip
_LATEX = {
    **{character: f"$\\{name}$" for character, name in (_GREEK | _SYMBOLS).items()},
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # or \\ would take them
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‘’", "ABEZHIKMNOPTXo`'", strict=True)),
    "\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "†": r"\dag{}", "…": r"\dots{}",
    "−": "$-$", "–": "--", "—": "---", "“": "``", "”": "''", "°": r"$^\circ$",
    "²": "$^2$", "³": "$^3$", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}",
    "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
}  # fmt: skip
_LATIN_AND_SIGNS = (range(0x80, 0x370), range(0x1E00, 0x2C00))


def as_markdown(text: str) -> str:
    return re.sub(r"([\\|*_<\[`~&#$])", r"\\\1", printable(text))


def as_markdown_paragraph(text: str) -> str:
    """At the start of a line, more characters are markup: those of lists and quotes."""
    return re.sub(r"^([-+>]|\d+[.)])", _escape_last, as_markdown(text.lstrip()))


def _escape_last(start: re.Match[str]) -> str:
    return f"{start[0][:-1]}\\{start[0][-1]}"


def as_latex(text: str) -> str:
    """Latin, Greek and symbols need no package or font. Other scripts stay as they are."""
    text = unicodedata.normalize("NFC", printable(text))
    parts = ("".join(map(_in_latex, part)) for part in re.split("(?<=-)(?=-)", text))
    return "{}".join(parts)  # two hyphens would make a dash


def _in_latex(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    plain = unicodedata.normalize("NFKD", character)
    if len(plain) == 2 and plain[0].isascii() and plain[1] in _ACCENTS:
        return f"\\{_ACCENTS[plain[1]]}{{{plain[0]}}}"
    if all(part in _LATEX or part.isascii() for part in plain):  # such as µ or a subscript
        return "".join(map(_in_latex, plain))
    # pdflatex knows many Latin letters and signs, and stops at those that its default font lacks.
    if any(ord(character) in block for block in _LATIN_AND_SIGNS):
        return f"(U+{ord(character):04X})"
    return character


def stand_ins(latex: list[str]) -> list[str]:
    """pdflatex stops at a character that no loaded font has. These lines make it print "?" instead.

    Where the document has a font for the character, they do nothing.
    """
    others = sorted({character for character in "".join(latex) if not character.isascii()})
    if not others:
        return []
    lines = [f"% To show {''.join(others)}, use XeLaTeX or LuaLaTeX with a font that has them."]
    for character in others:
        name = rf"u8:\detokenize{{{character}}}\endcsname"
        lines.append(rf"\ifcsname {name}\else\expandafter\def\csname {name}{{?}}\fi")
    return lines
