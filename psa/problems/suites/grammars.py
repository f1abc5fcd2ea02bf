"""The constraint languages of PICT and ACTS. Both are parsed into the same kinds of tree."""

import re
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from psa.errors import InputError
from psa.io.text import line_fault
from psa.problems.suites.parameters import NUMBER

MAX_NESTING = 100
MAX_CHARACTERS = 1_000_000

_COMMON = rf"""
?any: all (_OR all)*
?all: negation (_AND negation)*
?negation: _NOT negation -> opposite | test
?sum: product ((PLUS | MINUS) product)*
?product: signed (TIMES signed)*
?signed: MINUS signed -> minus | PLUS signed -> plus | atom
PLUS: "+"
MINUS: "-"
TIMES: "*" | "/" | "%"
NUMBER: /{NUMBER}(?![0-9])/
%ignore /\s+/
"""

_GRAMMARS = {
    "PICT": r"""
        start: constraint*
        constraint: (conditional | any) END
        conditional: _IF any _THEN any (_ELSE any)?
        ?test: sum | sum RELATION sum -> comparison
            | sum _IN "{" sum ("," sum)* "}" -> member | sum _NOT _IN "{" sum ("," sum)* "}" -> not_member
            | sum _LIKE TEXT -> like | sum _NOT _LIKE TEXT -> not_like
        ?atom: NUMBER | TEXT | PARAMETER | FUNCTION | "(" any ")"
        RELATION: "<>" | "<=" | ">=" | "=" | "<" | ">"
        PARAMETER: /\[(\\.|[^\]\\\n])*\]/
        TEXT: /"(\\.|[^"\\\n])*"/
        FUNCTION: /Is(Negative|Positive)\s*\([^)]*\)/i
        END: ";"
        _IF: /IF\b/i
        _THEN: /THEN\b/i
        _ELSE: /ELSE\b/i
        _OR: /OR\b/i
        _AND: /AND\b/i
        _NOT: /NOT\b/i
        _IN: /IN\b/i
        _LIKE: /LIKE\b/i
    """,
    "ACTS": r"""
        start: constraint
        constraint: implication
        ?implication: any ("=>" implication)?
        ?test: sum | sum RELATION sum -> comparison
        ?atom: NUMBER | TEXT | WORD | "(" implication ")"
        RELATION: /==|!=|<=|>=|=(?!>)|<|>/
        WORD: /[^\W\d][\w.]*/
        TEXT: /"[^"\n]*"/
        _OR: "||"
        _AND: "&&"
        _NOT: /!(?!=)/
    """,
}

_IN_WORDS = {
    "END": "';'",
    "RELATION": "a comparison such as =",
    "PARAMETER": "a [parameter]",
    "WORD": "a parameter",
    "TEXT": 'a "text"',
    "NUMBER": "a number",
    "RPAR": "')'",
    "LBRACE": "'{'",
    "RBRACE": "'}'",
    "_THEN": "THEN",
    "_AND": "a logical operator",
}


def require_short(characters: int) -> None:
    if characters > MAX_CHARACTERS:
        raise InputError(f"the constraints are longer than the limit of {MAX_CHARACTERS:,} characters")


def parse(language: str, text: str) -> list[Tree[Token]]:
    """The constraints. The text keeps its place in the file, with blanks for all that is no constraint."""
    require_short(len(text) - text.count("\n"))
    try:
        return [tree for tree in _parser(language).parse(text).children if isinstance(tree, Tree)]
    except UnexpectedInput as error:
        at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        rest = text[error.pos_in_stream :]
        found = "the end" if at_end else repr(re.split(r"\s", rest[:20])[0])
        allowed = error.allowed if isinstance(error, UnexpectedCharacters) else getattr(error, "accepts", ())
        wanted = " or ".join(words for name, words in _IN_WORDS.items() if name in allowed)
        column = error.column + (len(rest.rstrip()) if at_end else 0)
        cause = f"expected {wanted or 'something else'}, found {found}"
        raise line_fault(f"{error.line}, column {column}", cause) from None


@cache
def _parser(language: str) -> Lark:
    grammar = re.sub(r"(?m)^ {8}", "", _GRAMMARS[language]) + _COMMON
    return Lark(grammar, parser="lalr", propagate_positions=True)
