import contextlib
import os
import select
import signal
import sys
import termios
import time
import tty
from collections.abc import Iterator

import click
from rich.console import Console
from rich.live import Live
from rich.text import Text

from tidegauge.cli.client import Client, with_client
from tidegauge.errors import TidegaugeError
from tidegauge.export.text import Document, printable
from tidegauge.export.top import SORT_KEYS, top_lines

ROUTE = "/api/v1/top"
REFRESH_SECONDS = 1.0
PIPED_WIDTH = 160
SORT_BY_KEY = {name[0]: name for name in SORT_KEYS}
KEYS = "Sort by p packets, b bytes, d destinations.  q quits."


@click.command("top")
@with_client
@click.option("--sort", type=click.Choice(list(SORT_KEYS)), default="bytes", show_default=True)
def command(client: Client, sort: str) -> None:
    """Watch a running daemon's top sources. Piped, print them once.

    \b
    Example:
      tidegauge top --sort destinations
    """
    document = client.get(ROUTE)
    if not sys.stdout.isatty():
        print("\n".join(top_lines(document, sort, PIPED_WIDTH, None)), end="")
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the terminal is restored
    with contextlib.suppress(KeyboardInterrupt), _unbuffered_keys():
        _watch(client, document, sort)


def _watch(client: Client, document: Document, sort: str) -> None:
    console = Console()
    footer = KEYS
    with Live(console=console, screen=True, auto_refresh=False) as screen:
        while True:
            lines = list(top_lines(document, sort, console.width, console.height))
            text = Text("\n".join(lines[: console.height - 1]), no_wrap=True)
            text.highlight_regex(r"(?m)^SOURCE .*$", "reverse")
            text.append(f"\n{footer}", "dim" if footer == KEYS else "bold red")
            screen.update(text, refresh=True)
            if (key := _next_key()) == "q":
                return
            sort = SORT_BY_KEY.get(key, sort)
            try:
                document, footer = client.get(ROUTE), KEYS
            except TidegaugeError as error:
                footer = f"These figures are old: {printable(str(error))}"


def _next_key() -> str:
    """Wait one refresh for a key."""
    if not os.isatty(0):
        time.sleep(REFRESH_SECONDS)
    elif select.select([0], [], [], REFRESH_SECONDS)[0]:
        pressed = os.read(0, 64) or b"q"
        return "" if pressed.startswith(b"\x1b") else chr(pressed[-1]).lower()  # not an arrow key
    return ""


@contextlib.contextmanager
def _unbuffered_keys() -> Iterator[None]:
    with contextlib.ExitStack() as restore:
        if os.isatty(0):
            restore.callback(termios.tcsetattr, 0, termios.TCSAFLUSH, termios.tcgetattr(0))
            tty.setcbreak(0)
        yield
