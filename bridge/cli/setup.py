"""`meterbridge setup export|diff|apply`"""

import argparse
from pathlib import Path

from bridge.cli.logging_setup import add_log_level_option
from bridge.cli.options import add_json_option, add_site_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("export", "diff", "apply"))
    parser.add_argument("device", metavar="DEVICE")
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        nargs="?",
        help="by default `export` prints the setup, and `diff` and `apply` read DEVICE.yaml",
    )
    parser.add_argument("-y", "--yes", action="store_true", help="apply without asking")
    parser.add_argument("--comms", action="store_true", help="also apply settings that can cut the link")
    parser.add_argument("--erase-logs", action="store_true", help="also apply settings that erase one of its logs")
    add_json_option(parser, "the differences as JSON")
    add_site_option(parser)
    add_log_level_option(parser)


def run(args: argparse.Namespace) -> int:
    from bridge.cli.setup_actions import ACTIONS
    from bridge.cli.with_site import with_site

    return with_site(args, ACTIONS[args.action])
