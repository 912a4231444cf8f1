"""Run the worked examples as they are written, and compare what they print with their pages, or refresh the pages.

    python docs/examples/run.py [--refresh] [simulation survey map]

A page's `sh` and `python` blocks run in order, in an empty folder. A `text` block shows what the block before it
prints, less the progress and the timings. Each image of a page is a file that its blocks write. A warning is a failure.
"""

import argparse
import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from pespice import cli

HERE = Path(__file__).resolve().parent
TOLERANCE = 0.02
"""Relative, for each number, and on top of its last digit: another processor rounds differently."""

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
_IMAGE = re.compile(r"!\[[^]]*\]\(([^)]+)\)")
_FLEETING = re.compile(r"^\[ *[\d.]+ s\].*\n|^time per stage\n(?:  .*\n)*\n?", re.MULTILINE)
_NUMBER = re.compile(r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def agree(printed: str, shown: str) -> bool:
    """Whether two outputs have the same words, and nearly the same numbers."""
    ours, theirs = _NUMBER.split(printed), _NUMBER.split(shown)
    if [words.split() for words in ours[::2]] != [words.split() for words in theirs[::2]]:
        return False
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        digits, _, power = other.partition("e")
        last_digit = 10.0 ** (int(power or 0) - len(digits.partition(".")[2])) if "." in digits else 0
        if abs(float(one) - float(other)) > TOLERANCE * abs(float(other)) + 1.01 * last_digit:
            return False
    return True


def run_command(line: str) -> None:
    """pespice runs in this process, which saves its start-up; under mpirun it runs in its own."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "pespice":
        code = cli.main(arguments)
    else:
        done = subprocess.run([program, *arguments], env=_ENVIRONMENT, capture_output=True, text=True, timeout=170)
        print(done.stdout, end="")
        print(done.stderr, end="", file=sys.stderr)
        code = done.returncode
    if code:
        print(f"exit code {code}", file=sys.stderr)


def run_block(language: str, code: str, names: dict[str, object]) -> str:
    """What the block prints. `names` are the Python variables of the page."""
    printed, complaints = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(complaints), warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        if language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                run_command(line)
    if complaints.getvalue():
        sys.exit(f"{code}\n{complaints.getvalue()}")
    return _FLEETING.sub("", printed.getvalue()).strip("\n") + "\n"


def run_page(page: Path, refresh: bool) -> list[str]:
    """Return the differences between the page and the run; with `refresh`, mend them instead."""
    text, differences, printed = page.read_text(encoding="utf-8"), [], ""
    names: dict[str, object] = {}

    def visit(block: re.Match[str]) -> str:
        nonlocal printed
        language, body = block.groups()
        if language != "text":
            printed = run_block(language, body, names)
            return block[0]
        if not agree(printed, body):
            differences.append(f"{page.name} shows\n{body}but the run printed\n{printed}")
        return f"```text\n{printed}```\n"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fresh = _BLOCK.sub(visit, text)
        for image in _IMAGE.findall(text):
            if not Path(image).exists():
                sys.exit(f"{page.name} shows {image}, which it does not draw")
            if refresh:
                shutil.copyfile(image, page.parent / image)
    if refresh:
        page.write_text(fresh, encoding="utf-8")
    return [] if refresh else differences


# Taken before MPI starts here, as that leaves variables behind which would mislead a later mpirun.
_ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", default=sorted(page.stem for page in HERE.glob("*.md")))
    parser.add_argument("--refresh", action="store_true", help="write the output and the figures into the pages")
    given = parser.parse_args()
    found = [one for name in given.pages for one in run_page(HERE / f"{name}.md", given.refresh)]
    if found:
        sys.exit("\n".join([*found, "If the new output is right, run `python docs/examples/run.py --refresh`."]))
    print(f"{'refreshed' if given.refresh else 'checked'} {', '.join(given.pages)}")
