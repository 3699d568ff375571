"""`meterbridge demo`: five simulated meters, a broker and a bridge, all on this machine."""

import argparse
import socket

from bridge.model import ConfigError

LOOPBACK = "127.0.0.1"
DEFAULT_PORTS = {"mqtt": 1883, "opcua": 4840, "web": 8080}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, port in DEFAULT_PORTS.items():
        parser.add_argument(
            f"--{name}-port", type=int, metavar="N", help=f"default {port}, or a free one if it is taken"
        )


def run(args: argparse.Namespace) -> int:
    from bridge.cli.demo_site import run_demo
    from bridge.cli.logging_setup import configure_logging
    from bridge.system.process import run_loop

    ports = choose_ports({name: getattr(args, f"{name}_port") for name in DEFAULT_PORTS})
    configure_logging("warning")
    run_loop(run_demo(ports))
    return 0


def choose_ports(asked: dict[str, int | None]) -> dict[str, int]:
    """Each stays bound until all are chosen, so that no two are the same. Those that were asked for go first."""
    held: dict[str, socket.socket] = {}
    try:
        for name, port in sorted(asked.items(), key=lambda item: item[1] is None):
            held[name] = _default_or_free(name) if port is None else _exactly(name, port)
        return {name: listener.getsockname()[1] for name, listener in held.items()}
    finally:
        for listener in held.values():
            listener.close()


def _default_or_free(name: str) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, DEFAULT_PORTS[name]))
    except OSError:
        return socket.create_server((LOOPBACK, 0))


def _exactly(name: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise ConfigError(f"--{name}-port must be from 0 to 65535")
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError:
        raise ConfigError(f"--{name}-port {port} is taken or not allowed. Leave it out to get a free one") from None
