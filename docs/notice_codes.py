"""List every notice code in the package's source, with the notice's own words: `python docs/notice_codes.py`.

The source is read and never run. A code is found where it is written out as text, in one of three places:

    Notice("stale-prices", ...)                    the call itself
    self._warn("no-window", ...)                   a call of a function that passes its parameter `code` to Notice
    for code, words in (("gaps", ...), ...):       a tuple in a function that loops over its codes

Any other way to give a code is an error, so that the list cannot miss one. A notice whose words all come from
elsewhere is described by a comment on the line above its call.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).parents[1] / "drsr_backtest"
_CODE = re.compile(r"[a-z]+(-[a-z0-9]+)*")
_GAP = "…"
# The heading of the notices that each subpackage gives. Those of any other come last.
_TOPICS = {
    "Files and downloads": ("readers",),
    "Market data": ("market",),
    "Strategies and line-ups": ("strategies", "models", "limits", "fit", "optimize", "lineup"),
    "Backtests and statistics": ("engine", "stats", "store", "report"),
    "Risk and the frontier": ("analysis",),
    "Holdings and orders": ("account",),
    "Sweeps": ("sweeps",),
    "Host frameworks": ("plugins",),
}
_OTHER_TOPIC = "Others"
_Function = ast.FunctionDef | ast.AsyncFunctionDef
# The expression that each variable stands for.
_Values = dict[str, ast.expr]


class Found(NamedTuple):
    """One place that gives a notice. In `words`, an ellipsis stands for each name or figure."""

    code: str
    words: str
    path: Path


def find_notices(package: Path = PACKAGE) -> list[Found]:
    """Every place in the package that gives a notice, in the order of the files."""
    found = []
    for path in sorted(package.rglob("*.py")):
        if "Notice(" in (source := path.read_text(encoding="utf-8")):
            module, lines = ast.parse(source), source.splitlines()
            for code, words, line in _in_scope(module, module, path):
                above = lines[line - 2].strip()
                is_described = words == _GAP and above.startswith("# ")
                found.append(Found(code, above[2:] if is_described else words, path.relative_to(package)))
    return found


def tables() -> str:
    """The codes as Markdown, in one table for each topic. A code that is given in several places is listed once."""
    topics: dict[str, list[str]] = {topic: [] for topic in (*_TOPICS, _OTHER_TOPIC)}
    fullest = {notice.code: notice for notice in sorted(find_notices(), key=lambda notice: len(notice.words))}
    for code, words, path in sorted(fullest.values()):
        topic = next((topic for topic, packages in _TOPICS.items() if path.parts[0] in packages), _OTHER_TOPIC)
        escaped = re.sub(r"([|*$<>\[\]\\])", r"\\\1", words)
        topics[topic].append(f"| `{code}` | {escaped} |\n")
    return "\n".join(
        f"## {topic}\n\n| Code | What it says |\n|---|---|\n{''.join(rows)}" for topic, rows in topics.items() if rows
    )


def _in_scope(scope: ast.Module | _Function, module: ast.Module, path: Path) -> Iterator[tuple[str, str, int]]:
    """The code, the words and the line of each notice of a module or a function, and of the functions inside it."""
    for node in _own_nodes(scope):
        if isinstance(node, _Function):
            yield from _in_scope(node, module, path)
        elif isinstance(node, ast.Call) and _name(node.func) == "Notice":
            code, text = node.args
            if isinstance(code, ast.Attribute):
                continue  # Another notice's code, which is listed where that one is given.
            cases = [{}] if _is_code(code) else list(_cases(code, scope, module))
            if not cases:
                raise ValueError(f"{path}, line {node.lineno}: write the notice's code out, as {__file__} describes.")
            for case in cases:
                values = _assigned(module, node.lineno) | _assigned(scope, node.lineno) | case
                yield _words(code, values), _tidy(_words(text, values)), node.lineno


def _cases(code: ast.expr, scope: ast.Module | _Function, module: ast.Module) -> Iterator[_Values]:
    """For a code that is a variable, the values of the variables in each of its uses."""
    if not isinstance(code, ast.Name):
        return
    arguments = [argument.arg for argument in scope.args.args] if isinstance(scope, _Function) else []
    if code.id in arguments:
        calls = (node for node in ast.walk(module) if isinstance(node, ast.Call) and _name(node.func) == scope.name)
        names = [name for name in arguments if name != "self"]
        cases = (dict(zip(names, call.args, strict=False)) for call in calls)
    else:
        tuples = [node for node in _own_nodes(scope) if isinstance(node, ast.Tuple)]
        loops = [[_name(part) for part in node.elts] for node in tuples if isinstance(node.ctx, ast.Store)]
        names = next((names for names in loops if code.id in names), [])
        cases = (dict(zip(names, node.elts, strict=True)) for node in tuples if len(node.elts) == len(names))
    yield from (case for case in cases if _is_code(case.get(code.id)))


def _own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    """The nodes under a scope, without the bodies of the functions that it defines."""
    for node in ast.iter_child_nodes(scope):
        yield node
        if not isinstance(node, _Function):
            yield from _own_nodes(node)


def _assigned(scope: ast.AST, line: int) -> _Values:
    """The last expression that each variable of a scope was given above a line."""
    assignments = (node for node in _own_nodes(scope) if isinstance(node, ast.Assign) and node.lineno < line)
    return {node.targets[0].id: node.value for node in assignments if isinstance(node.targets[0], ast.Name)}


def _words(node: ast.expr, values: _Values) -> str:
    """The text that an expression gives, with an ellipsis for each part that only a run can know."""
    match node:
        case ast.Constant(str() as text):
            return text
        case ast.JoinedStr(parts):
            return "".join(_words(part, values) for part in parts)
        case ast.FormattedValue(inner) | ast.IfExp(body=inner):
            return _words(inner, values)
        case ast.BinOp(left, ast.Add(), right):
            return _words(left, values) + _words(right, values)
        case ast.Name(name) if name in values:
            return _words(values[name], {other: value for other, value in values.items() if other != name})
        case ast.Call(function, [_, noun]) if _name(function) == "counted":
            return f"{_GAP} {_words(noun, values)}s"
        case ast.Call(ast.Name("option") | ast.Attribute(attr="advice" | "choices"), [ast.Constant(setting), *_]):
            return f"`{setting}`"
    return _GAP


def _tidy(words: str) -> str:
    """Join neighbouring ellipses, and drop one that only names the file or the strategy before a colon."""
    words = re.sub(rf"{_GAP}(s\b|\.| ?{_GAP})+", _GAP, " ".join(words.split()))
    return re.sub(f"^{_GAP}: (.)", lambda start: start[1].upper(), words)


def _name(node: ast.expr) -> str:
    """The name of a variable, a function or a method."""
    return getattr(node, "id", "") or getattr(node, "attr", "")


def _is_code(node: ast.expr | None) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str) and bool(_CODE.fullmatch(node.value))


if __name__ == "__main__":
    print(tables())
