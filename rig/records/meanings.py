"""What each field of a record means, as the docstring under it says."""

import ast
import inspect
from itertools import pairwise


def meanings(*classes: type) -> dict[str, str]:
    """Return the text under each field of these classes, on one line and with no full stop."""
    found = {}
    for each in classes:
        (declared,) = ast.parse(inspect.getsource(each)).body
        assert isinstance(declared, ast.ClassDef)
        for field, text in pairwise(declared.body):
            if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                words = str(ast.literal_eval(text.value)).split()
                found[ast.unparse(field.target)] = " ".join(words).removesuffix(".")
    return found
