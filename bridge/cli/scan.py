"""`meterbridge scan`"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.cli import EXIT_FAILED
from bridge.cli.logging_setup import add_log_level_option, configure_logging
from bridge.cli.options import add_site_option, option_error
from bridge.cli.terminal import console, tell
from bridge.model import ConfigError

if TYPE_CHECKING:
    from bridge.commissioning.scan import Findings
    from bridge.commissioning.search_order import Target

_PROTOCOLS = ("modbus-tcp", "modbus-rtu", "modbus-ascii", "satec-ascii", "profibus-dp", "profibus-gateway")
_ONLY_LISTEN = "only"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group(required=True)
    place.add_argument("--host", help="a meter, a Modbus gateway or a serial server")
    place.add_argument("--serial", metavar="PORT", help="a serial port, such as /dev/ttyUSB0 or COM3")
    parser.add_argument("--port", type=int, metavar="N", help="the host's TCP port (default: 502)")
    parser.add_argument(
        "--addresses", type=_addresses, metavar="LIST", help="such as 1-10,247 (default: the usual ones)"
    )
    parser.add_argument(
        "--protocol",
        type=str.lower,
        choices=_PROTOCOLS,
        metavar="P",
        help=f"only this one: {', '.join(_PROTOCOLS[:-1])}. PROFIBUS is tried only when named",
    )
    parser.add_argument("--baud", type=int, metavar="N", help="only this baud rate (default: 1200 to 115200)")
    parser.add_argument("--parity", type=str.lower, choices=("none", "even", "odd"), help="only this parity")
    parser.add_argument("--timeout", metavar="TIME", default="200ms", help="for each address (default: %(default)s)")
    parser.add_argument(
        "--listen",
        metavar="TIME",
        nargs="?",
        default="2s",
        const=_ONLY_LISTEN,
        help="alone: send nothing, and name what another master asks for."
        " With a time: how long to listen for such a master before sending (default: %(default)s)",
    )
    parser.add_argument("--duration", metavar="TIME", help="of --listen alone (default: 8s)")
    parser.add_argument("--add", action="store_true", help="add the meters to the site file, in place of printing one")
    add_site_option(parser)
    add_log_level_option(parser, "warning")


def run(args: argparse.Namespace) -> int:
    from bridge.commissioning import report

    configure_logging(args.log_level)
    if args.add and args.listen == _ONLY_LISTEN:
        raise ConfigError("--add does not go with --listen alone, whose models are often guesses. Copy what it prints")
    if args.listen == _ONLY_LISTEN:
        from bridge.cli.scan_listen import listen

        return listen(_target(args), _seconds("--duration", args.duration or "8s"))
    if args.duration:
        raise ConfigError("--duration goes with --listen, without a time")
    target = _target(args)
    if args.add:
        _refuse_unusable_file(args.config)
    findings = scan_with_progress(target, _data_dir(args.config))
    if findings is None:
        return EXIT_FAILED
    tell("\n".join([*report.summary(findings), *report.not_tried(target, findings.line)]))
    if not any(identity.model for identity in findings.stations.values()):
        return EXIT_FAILED
    if args.add:
        _add_to_file(args.config, findings)
    else:
        print(report.site_file(findings), end="")
    return 0


def _refuse_unusable_file(site_file: Path) -> None:
    """Before the scan, which may take minutes."""
    from bridge.editing import StoredFile, draft_of

    stored = StoredFile.read(site_file)
    draft_of(stored, [], is_from_page=False)
    if reason := stored.why_read_only():
        raise ConfigError(reason)


def _add_to_file(site_file: Path, findings: "Findings") -> None:
    from bridge.commissioning.found_meters import add_found_meters

    if names := add_found_meters(site_file, findings):
        tell(f"Added to {site_file}: {', '.join(names)}. A running bridge takes them with `meterbridge reload`.")
    else:
        tell(f"{site_file} has all of them already.")


def _data_dir(site_file: Path) -> Path | None:
    """Where a bridge may be running that has the line. A scan needs no site file, and none that is sound."""
    from bridge.config.loading import load_data_dir

    try:
        return load_data_dir(site_file)
    except ConfigError:
        return None


def scan_with_progress(target: "Target", data_dir: Path | None = None) -> "Findings | None":
    from pydantic import ValidationError
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    from bridge.commissioning import report
    from bridge.commissioning.scan import Scan
    from bridge.control.scanning import scan_through_bridge
    from bridge.system.process import run_loop

    columns = BarColumn(20), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    task = bar.add_task("", total=None)

    def advance(doing: str, done: int, total: int) -> None:
        bar.update(task, description=doing, completed=done, total=total)

    try:
        scan = Scan(target, advance)
    except ValidationError as error:
        raise option_error(error) from None
    with bar:
        findings = run_loop(scan_through_bridge(data_dir, target, advance)) if data_dir else None
        findings = findings or run_loop(scan.run())
    if findings is None:
        tell(report.nothing_found(target, heard_garbage=scan.heard_garbage))
    return findings


def _target(args: argparse.Namespace) -> "Target":
    from bridge.commissioning.search_order import Target
    from bridge.system.serial_ports import port_name

    if args.protocol == "profibus-gateway":
        raise ConfigError(
            "a PROFIBUS gateway cannot be scanned: that would write to the outputs of unknown stations."
            " Take input_register and output_register from the gateway's configuration"
        )
    if args.serial and (args.port is not None or args.protocol == "modbus-tcp"):
        raise ConfigError("--port and modbus-tcp go with --host, not with --serial")
    if args.host and (args.baud is not None or args.parity):
        raise ConfigError("--baud and --parity go with --serial; a serial server has its own settings")
    return Target(
        serial=args.serial and port_name(args.serial),
        host=args.host,
        port=502 if args.port is None else args.port,
        protocol=args.protocol,
        baud=args.baud,
        parity=args.parity,
        addresses=args.addresses,
        timeout=_seconds("--timeout", args.timeout),
        listen=0 if args.listen == _ONLY_LISTEN else _seconds("--listen", args.listen),
    )


def _seconds(option: str, text: str) -> float:
    from bridge.config.base import parse_duration

    try:
        return parse_duration(text)
    except ValueError as error:
        raise ConfigError(f"{option}: {error}") from None


def _addresses(text: str) -> tuple[int, ...]:
    from bridge.commissioning.search_order import parse_addresses

    try:
        return parse_addresses(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
