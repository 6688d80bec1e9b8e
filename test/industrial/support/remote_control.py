"""Runs the lines of Python that a test sends, and prints each result as JSON."""
import ast
import asyncio
import inspect
import json
import sys


async def obey(names):
    print("ready")
    while line := await asyncio.to_thread(sys.stdin.readline):
        number, source = json.loads(line)
        try:
            tree = ast.parse(source)
            if isinstance(tree.body[-1], ast.Expr):
                tree.body[-1] = ast.Assign([ast.Name("_", ast.Store())], tree.body[-1].value)
            names["_"] = None
            code = compile(ast.fix_missing_locations(tree), "test", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
            if inspect.isawaitable(running := eval(code, names)):
                await running
            answer = {"value": names["_"]}
        except (Exception, asyncio.CancelledError) as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        print(f"answer {number} {json.dumps(answer, default=str)}")
