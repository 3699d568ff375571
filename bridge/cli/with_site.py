"""Runs a command that talks to meters."""

import argparse
import asyncio
import signal
from collections.abc import Awaitable, Callable
from contextlib import aclosing

from bridge.cli.logging_setup import configure_logging
from bridge.config import SiteConfig, load_config
from bridge.control.site_client import SiteClient
from bridge.system.process import on_stop, run_loop

Command = Callable[[SiteClient, argparse.Namespace], Awaitable[int]]


def with_site(args: argparse.Namespace, command: Command, config: SiteConfig | None = None) -> int:
    config = config or load_config(args.config, outputs=False)
    configure_logging(args.log_level)

    async def main() -> int:
        # Like Ctrl-C, SIGTERM unwinds the command, so that a meter's password is taken away again.
        if task := asyncio.current_task():
            on_stop(task.cancel, interrupt=False)
        async with aclosing(SiteClient(config, "cli")) as client:
            return await command(client, args)

    try:
        return run_loop(main())
    except asyncio.CancelledError:
        return 128 + signal.SIGTERM
