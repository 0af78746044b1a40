"""Arbitrary text made inert, so that a user's name is never read as markup or as a command."""

import html
import unicodedata

GREEK = {
    "alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ϵ", "varepsilon": "ε",
    "zeta": "ζ", "eta": "η", "theta": "θ", "iota": "ι", "kappa": "κ", "lambda": "λ", "mu": "μ",
    "nu": "ν", "xi": "ξ", "pi": "π", "rho": "ρ", "sigma": "σ", "tau": "τ", "upsilon": "υ",
    "phi": "ϕ", "varphi": "φ", "chi": "χ", "psi": "ψ", "omega": "ω", "Gamma": "Γ", "Delta": "Δ",
    "Theta": "Θ", "Lambda": "Λ", "Xi": "Ξ", "Pi": "Π", "Sigma": "Σ", "Upsilon": "Υ", "Phi": "Φ",
    "Psi": "Ψ", "Omega": "Ω",
}  # fmt: skip

_SIGNS = {
    "langle": "⟨", "rangle": "⟩", "dagger": "†", "to": "→", "le": "≤", "ge": "≥", "succeq": "⪰",
    "preceq": "⪯", "times": "×", "otimes": "⊗", "oplus": "⊕", "perp": "⊥", "parallel": "∥",
    "pm": "±", "cdot": "·", "ldots": "…", "cdots": "⋯", "vdots": "⋮", "ddots": "⋱", "surd": "√",
}  # fmt: skip

MATH_COMMANDS = {sign: f"\\{command} " for command, sign in (GREEK | _SIGNS).items()} | {
    "−": "-",
    "²": "{}^2",
    "³": "{}^3",
}

# Brackets and the star would be read as options after the `\\` that ends a table's row.
_IN_LATEX_TEXT = (
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*`"}
    | {sign: f"${command.strip()}$" for sign, command in MATH_COMMANDS.items()}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
    }
)
_ACCENTED = frozenset("àáâãäåçèéêëìíîïñòóôõöøùúûüýßÀÁÂÃÄÅÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝ")


def in_text(text: str) -> str:
    """Control characters are spelled out: they would move the cursor or colour the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def in_html(text: str) -> str:
    """Dollar signs and backslashes stand in elements of their own, or Jupyter would read LaTeX."""
    return (
        html.escape(in_text(text)).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
    )


def in_latex(text: str) -> str:
    """For text mode. A character that pdfLaTeX has no glyph for is given by its code point."""
    return "".join(map(_latex_character, unicodedata.normalize("NFC", in_text(text))))


def _latex_character(character: str) -> str:
    if character in _IN_LATEX_TEXT:
        return _IN_LATEX_TEXT[character]
    known = character.isascii() or character in _ACCENTED
    return character if known else f"(U+{ord(character):04X})"
