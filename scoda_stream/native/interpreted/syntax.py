"""Rewriting a kernel's source where Python's operators differ from numba's, or would waste time."""

import ast
import inspect
import textwrap
from types import CodeType
from typing import Any

import numpy as np

from scoda_stream.native.interpreted import arrays, numbers
from scoda_stream.native.interpreted.numbers import HALF, NotInterpretableError

# What the rewritten code calls. No name in a kernel can clash with these.
SUPPORT: dict[str, Any] = {
    "<divide>": numbers.divide,
    "<invert>": numbers.invert,
    "<square>": numbers.square,
    "<signed>": numbers.signed,
    "<unsigned>": numbers.Unsigned,
    "<int>": int,
    "<type>": type,
    "<index>": np.s_,
    "<sliced>": arrays.sliced,
    "<assign slice>": arrays.assign_slice,
    "<reinterpreted>": arrays.reinterpreted,
}
_PLACE: dict[str, Any] = {"lineno": 1, "col_offset": 0}


def rewritten(code: CodeType) -> CodeType:
    """The code of the same function, for the values of `numbers` and `arrays`."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]
    if not isinstance(definition, ast.FunctionDef) or definition.name != code.co_name:
        raise NotInterpretableError(f"no source for {code.co_name}")
    definition.decorator_list, definition.returns, definition.args.defaults = [], None, []
    definition.body = [_Rewriter().visit(statement) for statement in definition.body]
    module = compile(ast.Module([definition], []), code.co_filename, "exec")
    return next(constant for constant in module.co_consts if isinstance(constant, CodeType))


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load(), **_PLACE)


def _constant(value: Any) -> ast.Constant:
    return ast.Constant(value, **_PLACE)


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(_name(name), list(arguments), [], **_PLACE)


def _is_call(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name


def _has_slice(node: ast.Subscript) -> bool:
    return any(isinstance(part, ast.Slice) for part in getattr(node.slice, "elts", [node.slice]))


def _index(node: ast.Subscript) -> ast.expr:
    return ast.Subscript(_name("<index>"), node.slice, ast.Load(), **_PLACE)


def _wrapping(node: ast.expr) -> ast.expr:
    """`it if type(it := node) is not int or -HALF <= it < HALF else signed(it)`, since a call would be much slower."""
    it = _name("<it>")
    named = ast.NamedExpr(ast.Name("<it>", ast.Store(), **_PLACE), node, **_PLACE)
    is_other = ast.Compare(_call("<type>", named), [ast.IsNot()], [_name("<int>")], **_PLACE)
    fits = ast.Compare(_constant(-HALF), [ast.LtE(), ast.Lt()], [it, _constant(HALF)], **_PLACE)
    return ast.IfExp(ast.BoolOp(ast.Or(), [is_other, fits], **_PLACE), it, _call("<signed>", it), **_PLACE)


class _Rewriter(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return _call("<unsigned>", node) if isinstance(node.value, int) and node.value >= HALF else node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass(**_PLACE) if _is_call(node.value, "prefetch") else self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow):
            is_square = isinstance(node.right, ast.Constant) and repr(node.right.value) == "2"
            return _call("<square>" if is_square else "<no other power>", node.left)
        if isinstance(node.op, ast.Div):
            return _call("<divide>", node.left, node.right)
        return _wrapping(node) if isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.LShift) else node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _call("<invert>", node.operand) if isinstance(node.op, ast.Invert) else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if isinstance(node.target, ast.Name):
            value = self.visit(ast.BinOp(_name(node.target.id), node.op, node.value, **_PLACE))
            return ast.Assign([node.target], value, **_PLACE)
        if isinstance(node.op, ast.Pow):
            raise NotInterpretableError("a power")
        return self.generic_visit(node)  # The array cuts the result to size.

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        target = node.targets[0]
        if len(node.targets) == 1 and isinstance(target, ast.Subscript) and _has_slice(target):
            self.generic_visit(target)
            return ast.Expr(_call("<assign slice>", self.visit(node.value), target.value, _index(target)), **_PLACE)
        return self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        if _is_call(node.slice, "u64"):  # It only spares the compiled code a check.
            node.slice = node.slice.args[0]  # type: ignore[attr-defined]
        self.generic_visit(node)
        if not _has_slice(node):
            return node
        if not isinstance(node.ctx, ast.Load):
            raise NotInterpretableError("a slice changed in place")
        return _call("<sliced>", node.value, _index(node))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("ord"), [ast.Constant(str(character))]):
                return _constant(ord(character))
            case ast.Call(ast.Attribute(ast.Call(source, [value]), "view"), [target]):
                return _call("<reinterpreted>", value, source, target)
        return node
